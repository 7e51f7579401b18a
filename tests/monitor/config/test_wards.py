import pytest

from adapters.errors import InputError
from monitor.config import load_config

SOURCE = 'source = { kind = "mqtt", url = "mqtt://127.0.0.1", topic = "ecg/+/samples" }\n'
WARD = "[[wards]]\n" + SOURCE


def load(folder, text):
    (folder / "ward.toml").write_text(text)
    return load_config(folder / "ward.toml")


def test_a_ward_has_the_defaults_its_own_settings_and_files_beside_it(tmp_path):
    secure = WARD.replace("mqtt://", "mqtts://").replace(" }", ', ca_file = "ca.pem" }')
    text = f'[analysis]\ndetector = "rfem"\n{secure}analysis = {{ profile = "neonatal" }}'
    (ward,) = load(tmp_path, text).wards
    assert (ward.name, ward.source.address()) == ("ecg/+/samples", ("127.0.0.1", 8883))
    assert (ward.analysis.detector, ward.analysis.profile) == ("rfem", "neonatal")
    assert ward.source.ca_file == str(tmp_path / "ca.pem")


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("[wards]\n" + SOURCE, "double brackets"),
        ("[[wards]]\n", "'source' is missing"),
        (WARD + WARD, "give each a name"),
        (WARD + "max_beds = 0", "max_beds"),
        (WARD + "forget_after_s = nan", "forget_after_s"),
        (WARD + "analysis = { detecter = 1 }", r"wards\[0\].analysis: unknown key"),
        (WARD.replace('"mqtt",', '"replay",'), "kind = 'mqtt'"),
        (WARD.replace("+", "one"), r"needs a \+"),
        (WARD.replace("samples", "#"), "no #"),
        (WARD.replace("samples", "+"), r"one \+"),
        (WARD.replace("mqtt://", ""), "url must be"),
        (WARD.replace(".1", ".1:99999"), "url must be"),
        (WARD.replace("//", "//nurse:hunter2@"), "cannot hold credentials"),
        (WARD.replace(" }", ', password = "hunter2" }'), "password_env"),
        (WARD.replace(" }", ', password_env = "P" }'), "needs a username"),
        (WARD.replace(" }", ', ca_file = "ca.pem" }'), "mqtts://"),
        (WARD.replace(" }", ", qos = 2 }"), "qos must be 0 or 1"),
        (WARD.replace(" }", ", fs = 250 }"), "both fs and counts_per_mv"),
        ('[[beds]]\nid = "a"\n' + SOURCE, r"put it in \[\[wards\]\]"),
    ],
)
def test_a_mistake_names_its_cause_and_no_password(tmp_path, text, expected):
    with pytest.raises(InputError, match=expected) as caught:
        load(tmp_path, text)
    assert "hunter2" not in str(caught.value)
