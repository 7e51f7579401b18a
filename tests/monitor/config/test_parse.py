import codecs
from pathlib import Path

import pytest
from hypothesis import given
from hypothesis import strategies as st

from adapters.errors import InputError
from monitor.config import load_config
from monitor.settings import Settings

EXAMPLES = sorted((Path(__file__).parents[3] / "configs").glob("*.toml"))
BED = '[[beds]]\nid = "süd-1"\nsource = { kind = "synthetic" }\n'


def load(folder, content):
    path = folder / "ward.toml"
    path.write_bytes(content.encode() if isinstance(content, str) else content)
    return load_config(path)


def source(keys):
    return f'[[beds]]\nid = "a"\nsource = {{ {keys} }}\n'


@pytest.mark.parametrize("path", EXAMPLES, ids=lambda path: path.name)
def test_the_examples_load(path):
    config = load_config(path)
    assert config.beds or config.wards


def test_an_empty_file_gives_the_defaults(tmp_path):
    config = load(tmp_path, "")
    assert (config.beds, config.analysis) == ((), Settings())
    assert config.service.http == "127.0.0.1:9464"


def test_a_bed_overrides_single_settings(tmp_path):
    defaults = '[analysis]\ndetector = "rfem"\nleads = ["II", 1]\nlimits = { tachy_bpm = 130 }\n'
    config = load(tmp_path, defaults + BED + "analysis = { limits = { brady_bpm = 45 } }")
    own = config.beds[0].analysis
    assert (own.detector, own.leads) == ("rfem", ("II", 1))
    assert (own.limits.brady_bpm, own.limits.tachy_bpm) == (45, 130)
    assert config.analysis.limits.brady_bpm == Settings().limits.brady_bpm


def test_relative_paths_start_at_the_file(tmp_path):
    service = '[service]\ncontrol = "tcp://127.0.0.1:1"\ndata_dir = "state"\n'
    config = load(tmp_path, service + source('kind = "replay", record = "mitdb/207"'))
    assert config.beds[0].source.record == str(tmp_path / "mitdb" / "207")
    assert config.service.data_dir == str(tmp_path / "state")


@pytest.mark.parametrize("record", ["physionet:mitdb/100", "/records/100"])
def test_other_records_stay_as_written(tmp_path, record):
    config = load(tmp_path, source(f'kind = "replay", record = "{record}"'))
    assert config.beds[0].source.record == record


@pytest.mark.parametrize("newline", ["\n", "\r\n", "\r"])
@pytest.mark.parametrize("mark", ["", "\ufeff"])
@pytest.mark.parametrize("encoding", ["utf-8", "utf-16-le", "utf-16-be"])
def test_text_as_editors_save_it(tmp_path, encoding, mark, newline):
    content = (mark + BED.replace("\n", newline)).encode(encoding)
    assert load(tmp_path, content).beds[0].id == "süd-1"


@pytest.mark.parametrize(
    ("content", "expected"),
    [
        ("version = 2\nnovelty = 1", "version 2 is newer"),
        ('version = "1"', "version: expected 1"),
        ("[servce]", "unknown key 'servce'; valid keys: version, service, analysis, beds"),
        ("[service]\nport = 1", "service: unknown key 'port'; valid keys: events, control, http"),
        ("[service]\nhttp = 9464", "service.http: expected string, got integer"),
        ('[service]\nhttp = "localhost:70000"', "http must be HOST:PORT"),
        ('[service]\nevents = "127.0.0.1:5556"', "events must be tcp://HOST:PORT"),
        ('[analysis]\ndetector = "x"', "analysis: .*detector.*pan-tompkins, rfem"),
        ("[analysis.limits]\nbrady = 1", "analysis.limits: unknown key 'brady'.*brady_bpm"),
        (BED + "analysis.limits.pause_s = 99", r"beds\[0\].analysis.limits: pause_s must be"),
        ('[beds]\nid = "a"', r"\[\[beds\]\]"),
        ('[[beds]]\nid = "a"', r"beds\[0\]: the key 'source' is missing"),
        (BED + BED, r"beds\[1\].id: 'süd-1' is already the id of beds\[0\]"),
        (BED.replace("süd-1", "a/b"), "cannot contain '/'"),
        (BED.replace("süd-1", r"a\nb"), "printable"),
        (BED.replace("süd-1", ""), "1 to 64"),
        (BED.replace('"süd-1"', "1"), "id: expected a string"),
        (source('kind = "tape"'), r"source.kind: unknown kind 'tape'; valid kinds: replay, synth"),
        (source('kind = "replay"'), "source: the key 'record' is missing"),
        (source('kind = "synthetic", scenario = "x"'), "valid scenarios: sinus"),
        (source('kind = "synthetic", speed = 0'), "speed must be a number above 0"),
        (source('kind = "synthetic", speed = nan'), "speed must be a number above 0"),
        (source(r'kind = "replay", record = "C:\data"'), "single quotes"),
        ("a = = 1", "not valid TOML.*line 1"),
        (BED.encode("latin-1"), "not UTF-8 or UTF-16"),
        (codecs.BOM_UTF16_LE + b"a", "not UTF-8 or UTF-16"),
    ],
)
def test_an_error_is_one_line_that_names_the_cause(tmp_path, content, expected):
    with pytest.raises(InputError, match=f"ward.toml: .*{expected}") as caught:
        load(tmp_path, content)
    assert "\n" not in str(caught.value)


def test_a_missing_file_and_a_huge_one(tmp_path):
    with pytest.raises(InputError, match="No such file"):
        load_config(tmp_path / "absent.toml")
    with pytest.raises(InputError, match="larger than"):
        load(tmp_path, "#" * 4_000_001)


@given(st.integers(0, len(BED)), st.binary(max_size=8))
def test_a_damaged_file_loads_or_is_refused(tmp_path_factory, position, damage):
    content = BED.encode()[:position] + damage + BED.encode()[position:]
    try:
        outcome = len(load(tmp_path_factory.getbasetemp(), content).beds)
    except InputError as error:
        outcome = len(str(error).splitlines())
    assert outcome == 1


KEYS = f'secret_key = "s.key_secret"\nallowed_keys = ["{"k" * 40}"]\n'


@pytest.mark.parametrize("key", ["events", "control"])
@pytest.mark.parametrize("host", ["*", "0.0.0.0", "[::]", "192.0.2.1", "eth0", "127.0.0.1.example"])
def test_beyond_loopback_takes_keys_or_an_opt_out(tmp_path, key, host):
    service = f'[service]\n{key} = "tcp://{host}:5556"\n'
    with pytest.raises(InputError, match=f"{key} at .* is beyond loopback"):
        load(tmp_path, service)
    assert load(tmp_path, service + "insecure = true").service.insecure
    assert load(tmp_path, service + KEYS).service.secret_key == str(tmp_path / "s.key_secret")


@pytest.mark.parametrize("endpoint", ["tcp://localhost:1", "tcp://[::1]:1", "ipc://events"])
def test_loopback_takes_no_keys(tmp_path, endpoint):
    assert load(tmp_path, f'[service]\nevents = "{endpoint}"').service.events == endpoint


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ('secret_key = "s"', "go together"),
        ('secret_key = "s"\nallowed_keys = ["*"]', r"allowed_keys\[0\] is not a public key"),
        ("journal_mb = 0", "journal_mb must be 1 or more"),
        ("journal_days = nan", "journal_days must be"),
        ('name = "a/b"', "name: .*cannot contain"),
    ],
)
def test_bad_delivery_settings_are_named(tmp_path, text, expected):
    with pytest.raises(InputError, match=expected):
        load(tmp_path, f"[service]\n{text}")
