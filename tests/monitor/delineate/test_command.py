"""`delineate` and the `waves` suite, on a record that the tests write."""

import csv
import json
import sys

import numpy as np
import pytest
import wfdb

from monitor.cli import main
from monitor.delineate import POINTS
from tests.monitor.delineate.test_waves import TRUTH_S, train


@pytest.fixture
def command(monkeypatch, capsys):
    def command(*arguments):
        monkeypatch.setattr(sys, "argv", ["ecg-monitor", *map(str, arguments)])
        with pytest.raises(SystemExit) as exit_:
            main()
        return exit_.value.code, *capsys.readouterr()

    return command


def write(folder, leads, samples):
    wfdb.wrsamp(
        "r", 250, ["mV"] * 2, leads, samples.astype(float), fmt=["16"] * 2, write_dir=folder
    )
    return folder / "r"


def test_the_table_has_a_row_for_each_beat_and_lead_despite_a_bad_record(command, tmp_path):
    record = write(tmp_path, ["II", '=A1,"x"'], train(10, p=0))
    status, out, err = command("delineate", tmp_path / "lost", record, "--out", tmp_path / "out")
    assert (status, out) == (2, "r: 10 beats\n")
    assert "lost" in err
    header, *rows = csv.reader((tmp_path / "out" / "r.waves.csv").read_text().splitlines())
    assert header == ["lead", *POINTS]
    assert [row[0] for row in rows] == ["II", '\'=A1,"x"'] * 10
    assert rows[0][1:4] == ["", "", ""]
    assert float(rows[-1][5]) == pytest.approx(9.448, abs=0.008)


def test_an_unknown_method_lists_the_choices(command, tmp_path):
    status, _, err = command("delineate", "r", "--out", tmp_path, "--method", "best")
    assert status == 2
    assert "choose from network, hsdptw, wavelet" in err


def test_the_suite_counts_false_waves_and_measures_a_shift(command, tmp_path):
    write(tmp_path, ["I", "II"], train(10))
    status, _, err = command("evaluate", tmp_path, "--suite", "waves")
    assert status == 2
    assert "r.i not found" in err
    late = np.round((np.arange(10)[:, None] + 0.448 + 0.04 + TRUTH_S[3:]) * 250).astype(int)
    for lead in "i", "ii":
        wfdb.wrann("r", lead, late.ravel(), list("(N)(t)" * 10), fs=250, write_dir=tmp_path)
    total = json.loads(command("evaluate", tmp_path, "--suite", "waves-hsdptw", "--json")[1])[
        "total"
    ]
    assert (total["r_peak_se"], total["r_peak_ppv"]) == (100, 100)
    assert (total["p_peak_se"], total["p_peak_ppv"]) == (None, 0)
    assert (total["r_peak_mean_ms"], total["r_peak_sd_ms"]) == (-40, 0)
