import json
import subprocess
import sys

import numpy as np
import pytest
import wfdb

NORMAL = "ptbxl/00001_hr"
OWN_RULE = """
[[rules]]
code = "beating"
text = "A <b>beating</b> heart"
all = ["hr > 1"]
"""


def interpret(*arguments):
    command = [sys.executable, "-m", "monitor", "interpret", *map(str, arguments)]
    return subprocess.run(command, capture_output=True, text=True, timeout=300)


def test_a_bad_record_does_not_stop_the_others(data, tmp_path):
    done = interpret(tmp_path / "absent", data / NORMAL, data / "mitdb/100", "--out", tmp_path)
    assert done.returncode == 2
    assert len(done.stderr.splitlines()) == 1
    assert "absent" in done.stderr
    names = {path.name for path in tmp_path.iterdir()}
    assert names == {"00001_hr.json", "00001_hr.html", "100.json", "100.html"}

    result = json.loads((tmp_path / "00001_hr.json").read_text())
    assert (result["v"], result["age"], result["sex"]) == (1, 56, "female")
    keys = ("hr", "pr_ms", "qrs_ms", "qt_ms", "qtc_ms", "qrs_axis")
    assert all(isinstance(result["measurements"][key], float) for key in keys)
    assert "normal" in [finding["code"] for finding in result["findings"]]
    assert all(finding["text"] and finding["evidence"] for finding in result["findings"])
    assert done.stdout.startswith(f"00001_hr: {result['measurements']['hr']:.0f} bpm; ")

    two_leads = json.loads((tmp_path / "100.json").read_text())
    assert two_leads["measurements"]["qrs_axis"] is None
    assert two_leads["limitations"]
    assert "<h2>Limitations</h2>" in (tmp_path / "100.html").read_text()


def test_edited_rules_and_every_option_apply_to_a_bare_text_file(data, tmp_path):
    printed = interpret("--print-rules")
    assert printed.returncode == 0
    (tmp_path / "own.toml").write_text(printed.stdout + OWN_RULE)
    uv = 1000 * wfdb.rdrecord(str(data / NORMAL), channels=[0, 1]).p_signal
    np.savetxt(tmp_path / "bare.csv", uv, "%.0f", ",", header="I,II", comments="")
    options = ["--fs", 500, "--units", "uV", "--age", 40, "--sex", "M", "--out", tmp_path]
    done = interpret(tmp_path / "bare.csv", "--rules", tmp_path / "own.toml", *options)
    assert (done.returncode, done.stderr) == (0, "")
    result = json.loads((tmp_path / "bare.json").read_text())
    assert (result["age"], result["sex"], result["group"]) == (40, "male", "man")
    assert "beating" in [finding["code"] for finding in result["findings"]]
    assert result["leads"]["aVF"]["derived"]
    assert "A &lt;b&gt;beating&lt;/b&gt; heart" in (tmp_path / "bare.html").read_text()


@pytest.mark.parametrize(
    ("option", "value", "cause"),
    [
        ("--age", "-1", "--age must be"),
        ("--age", "nan", "--age must be"),
        ("--sex", "fem", "--sex must be"),
        ("--fs", "0", "fs must be"),
        ("--rules", "absent.toml", "absent.toml"),
    ],
)
def test_a_bad_option_is_refused_before_anything_is_written(tmp_path, option, value, cause):
    done = interpret("one", "two", option, value, "--out", tmp_path / "out")
    assert done.returncode == 2
    (line,) = done.stderr.splitlines()
    assert cause in line
    assert not (tmp_path / "out").exists()
