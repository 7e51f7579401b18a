import pytest

from adapters.errors import InputError
from monitor.config import load_config

WARD = '[[wards]]\nsource = { kind = "hl7", listen = "127.0.0.1:2575" }\n'
OPEN_WARD = WARD.replace("127.0.0.1", "*")
SINK = '[[sinks]]\nkind = "hl7"\nconnect = "127.0.0.1:2576"\n'
WEBHOOK = '[[sinks]]\nkind = "webhook"\n'


def load(folder, text):
    (folder / "ward.toml").write_text(text)
    return load_config(folder / "ward.toml")


def test_wards_and_sinks_have_default_names_and_files_beside_them(tmp_path):
    config = load(tmp_path, WARD + SINK + SINK + 'tls = true\nca_file = "ca.pem"')
    assert [part.name for part in config.wards + config.sinks] == ["127.0.0.1:2575", "hl7", "hl7-2"]
    assert config.sinks[1].target.ca_file == str(tmp_path / "ca.pem")


@pytest.mark.parametrize("key", ['allow = ["10.0.4.0/24"]', 'cert_file = "a"', "insecure = true"])
def test_beyond_loopback_a_ward_needs_a_guard_or_an_opt_out(tmp_path, key):
    assert load(tmp_path, OPEN_WARD.replace(" }", f", {key} }}")).wards[0].source.listen == "*:2575"


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        (OPEN_WARD, "beyond loopback"),
        (WARD.replace(":2575", ""), "HOST:PORT"),
        (WARD.replace(" }", ', allow = ["gateway"] }'), "addresses and networks"),
        (WARD.replace(" }", ', ca_file = "a" }'), "need a cert_file"),
        (WARD.replace("[[wards]]", '[[beds]]\nid = "a"'), r"put it in \[\[wards\]\]"),
        (SINK.replace("[[sinks]]", "[sinks]"), "double brackets"),
        (SINK.replace('"hl7"', '"fax"'), r"sinks\[0\].kind: .* valid kinds: hl7, webhook"),
        (SINK + "nmae = 1", "valid keys: connect, .* name"),
        (SINK + SINK + 'name = "hl7"', "its own name"),
        (SINK + "timeout_s = 0", "timeout_s"),
        (SINK + 'priorities = ["urgent"]', "priorities"),
        (SINK + 'ca_file = "a"', "tls = true"),
        (WEBHOOK, "url or url_env"),
        (WEBHOOK + 'url = "ftp://127.0.0.1/hunter2"', "http://"),
        (WEBHOOK + 'url = "http://a:hunter2@127.0.0.1/"', "without a login"),
    ],
)
def test_a_mistake_names_its_cause_and_no_secret(tmp_path, text, expected):
    with pytest.raises(InputError, match=expected) as caught:
        load(tmp_path, text)
    assert "hunter2" not in str(caught.value)
