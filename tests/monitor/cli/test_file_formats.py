import json
import subprocess
import sys

import edfio
import numpy as np
import pytest
import wfdb


def analyze(*arguments):
    command = [sys.executable, "-m", "monitor", "analyze", *map(str, arguments)]
    return subprocess.run(command, capture_output=True, text=True, timeout=300)


def beats(path):
    events = map(json.loads, path.read_text().splitlines())
    return [(event["t"], event["label"]) for event in events if event["type"] == "beat"]


def test_every_format_gives_the_same_beats(data, tmp_path):
    mv = wfdb.rdrecord(str(data / "mitdb/208"), sampto=360 * 60).p_signal
    wfdb.wrsamp("w", 360, ["mV"] * 2, ["II", "V1"], mv, fmt=["24"] * 2, write_dir=str(tmp_path))
    signals = [edfio.BdfSignal(lead * 1e3, 360, physical_dimension="uV") for lead in mv.T]
    edfio.Bdf(signals).write(tmp_path / "b.bdf")
    np.savetxt(tmp_path / "t.txt", mv * 1e3, "%.0f", "\t")
    files = [tmp_path / name for name in ("w", "b.bdf", "t.txt")]
    done = analyze(*files, "--fs", 360, "--units", "uV", "--out", tmp_path)
    assert done.returncode == 0
    assert len(expected := beats(tmp_path / "w.jsonl")) > 90
    assert beats(tmp_path / "b.jsonl") == beats(tmp_path / "t.jsonl") == expected

    done = analyze(files[2], "--fs", 360, "--out", tmp_path)
    assert done.returncode == 0
    assert done.stderr.startswith(f"ecg-monitor: {files[2]}: warning: ")
    assert "amplitudes, ST and voltage criteria are unknown" in done.stderr
    assert len(beats(tmp_path / "t.jsonl")) == pytest.approx(len(expected), abs=1)
