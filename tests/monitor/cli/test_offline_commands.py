"""`analyze`, `evaluate` and the entry point, on records that the tests write."""

import json
import os
import pty
import subprocess
import sys
from contextlib import suppress
from importlib.metadata import version

import numpy as np
import pytest
import wfdb

from monitor.cli import main
from simulator.patient import synthetic

FS = 250


@pytest.fixture
def command(monkeypatch, capsys):
    """Run the command line; return its status, its output, and its lines on stderr."""

    def command(*arguments):
        monkeypatch.setattr(sys, "argv", ["ecg-monitor", *map(str, arguments)])
        with pytest.raises(SystemExit) as exit_:
            main()
        out, err = capsys.readouterr()
        return exit_.value.code, out, err.splitlines()

    return command


def write_samples(path, samples):
    path.parent.mkdir(exist_ok=True)
    wfdb.wrsamp(
        path.name,
        FS,
        ["mV"] * 2,
        ["II", "V1"],
        samples.astype(float),
        fmt=["16"] * 2,
        adc_gain=[1000] * 2,
        baseline=[0] * 2,
        write_dir=str(path.parent),
    )
    return path


def write_patient(path, scenario="sinus", seconds=30):
    patient = synthetic(scenario, fs=FS, seconds=seconds)
    write_samples(path, np.concatenate(list(patient.pieces())))
    samples = np.array([round(beat.t * FS) for beat in patient.beats])
    labels = [beat.label for beat in patient.beats]
    wfdb.wrann(path.name, "atr", samples, labels, write_dir=str(path.parent))
    return path


def read_events(path, kind):
    return [e for e in map(json.loads, path.read_text().splitlines()) if e["type"] == kind]


@pytest.fixture
def record(tmp_path):
    return write_patient(tmp_path / "in" / "a")


@pytest.fixture
def out(tmp_path):
    return tmp_path / "deep" / "out"


def test_version(command):
    assert command("--version") == (0, f"ecg-monitor {version('ecg-monitor')}\n", [])


def test_help_lists_the_commands_and_loads_nothing_heavy():
    python = [sys.executable, "-X", "importtime", "-m", "monitor", "--help"]
    done = subprocess.run(python, capture_output=True, text=True, check=True)
    assert {"demo", "run", "replay", "watch", "analyze", "evaluate"} <= set(done.stdout.split())
    loaded = {line.split()[-1] for line in done.stderr.splitlines()}
    assert "typer" in loaded
    assert not loaded & {"numba", "scipy", "pandas", "wfdb", "aiohttp", "zmq"}


def test_a_fault_of_ours_is_one_line_and_status_1(command, monkeypatch, record, out):
    monkeypatch.setattr("monitor.offline.outputs.Outputs", lambda folder: 1 / 0)
    expected = (1, "", ["ecg-monitor: ZeroDivisionError: division by zero"])
    assert command("analyze", record, "--out", out) == expected


def test_analyze_writes_the_same_beats_to_both_files(command, record, out):
    status, text, errors = command("analyze", f"{record}.hea", "--out", out)
    beats = read_events(out / "a.jsonl", "beat")
    assert (status, errors) == (0, [])
    assert text == f"a: 0:00:30, {len(beats)} beats ({len(beats)} N), 0 alarms\n"
    assert sorted(os.listdir(out)) == ["a.jsonl", "a.mon"]
    marks = wfdb.rdann(str(out / "a"), "mon")
    assert marks.symbol.count("+") == len(read_events(out / "a.jsonl", "rhythm"))
    written = marks.sample[np.array(marks.symbol) != "+"]
    assert written.tolist() == [round(beat["t"] * FS) for beat in beats]
    assert written == pytest.approx(wfdb.rdann(str(record), "atr").sample, abs=0.05 * FS)


def test_chunking_changes_no_byte(command, record, tmp_path):
    command("analyze", record, "--out", tmp_path / "whole")
    command("analyze", record, "--out", tmp_path / "cut", "--chunk-ms", 37)
    assert (tmp_path / "whole/a.jsonl").read_bytes() == (tmp_path / "cut/a.jsonl").read_bytes()


@pytest.mark.parametrize(("value", "seconds"), [(0, 20), (np.nan, 20), (0, 1)])
def test_a_record_without_beats_is_a_result(command, tmp_path, out, value, seconds):
    flat = write_samples(tmp_path / "flat", np.full((seconds * FS, 2), value))
    assert command("analyze", flat, "--out", out)[0] == 0
    assert read_events(out / "flat.jsonl", "beat") == []
    assert len(wfdb.rdann(str(out / "flat"), "mon").sample) == 0


@pytest.mark.parametrize("name", ["Müller 2.1", "a\x1b[31m\nb"])
def test_odd_names(command, record, out, name):
    header = record.with_suffix(".hea").rename(record.with_name(f"{name}.hea"))
    status, text, _ = command("analyze", header, "--out", out)
    assert status == 0
    assert text.removesuffix("\n").isprintable()
    assert {beat["bed"] for beat in read_events(out / f"{name}.jsonl", "beat")} == {name}
    assert len(wfdb.rdann(str(out / name), "mon").sample) > 30


def test_bad_records_do_not_stop_the_others(command, record, tmp_path, out):
    cut = write_patient(tmp_path / "cut")
    os.truncate(f"{cut}.dat", 1000)
    status, _, errors = command("analyze", tmp_path / "absent", cut, record, "--out", out)
    assert (status, len(errors)) == (2, 2)
    assert errors[0].startswith(f"ecg-monitor: {tmp_path / 'absent'}: no such record")
    assert "truncated" in errors[1]
    assert sorted(os.listdir(out)) == ["a.jsonl", "a.mon"]


def test_a_namesake_is_refused_but_a_new_run_replaces(command, record, tmp_path, out):
    short = write_patient(tmp_path / "other" / "a", seconds=10)
    status, _, [error] = command("analyze", record, short, "--out", out)
    assert status == 2
    assert f"{short}: an earlier record is also named a" in error
    assert len(read_events(out / "a.jsonl", "vitals")) == 30
    assert command("analyze", short, "--out", out)[0] == 0
    assert len(read_events(out / "a.jsonl", "vitals")) == 10


@pytest.mark.parametrize("folder", ["a.hea", "a.hea/below"])
def test_an_unusable_output_folder(command, record, folder):
    status, _, [error] = command("analyze", record, "--out", record.parent / folder)
    assert status == 2
    assert f"cannot write to {record.parent / folder}" in error


@pytest.mark.parametrize(
    ("option", "value", "cause"),
    [
        ("--detector", "best", "pan-tompkins"),
        ("--classifier", "best", "nearest-neighbour"),
        ("--clean", "best", "zero-phase"),
        ("--leads", "V9", "V1"),
        ("--leads", "II,,V1", "--leads"),
        ("--chunk-ms", "0", "--chunk-ms"),
        ("--chunk-ms", "nan", "--chunk-ms"),
        ("--config", "absent.toml", "absent.toml"),
    ],
)
def test_bad_options(command, record, out, option, value, cause):
    status, _, [error] = command("analyze", record, "--out", out, option, value)
    assert status == 2
    assert cause in error
    assert not list(out.glob("*"))


def test_options_override_only_their_part_of_the_configuration(command, record, tmp_path, out):
    config = tmp_path / "ward.toml"
    config.write_text('[analysis]\nleads = ["V9"]\nlimits = { brady_bpm = 100 }\n')
    assert command("analyze", record, "--out", out, "--config", config)[0] == 2
    assert command("analyze", record, "--out", out, "--config", config, "--leads", "0,V1")[0] == 0
    assert "brady" in {alarm["condition"] for alarm in read_events(out / "a.jsonl", "alarm")}


def test_a_terminal_shows_progress_with_the_name_as_text(record, out):
    header = record.with_suffix(".hea").rename(record.with_name("[red]a.hea"))
    ours, theirs = pty.openpty()
    arguments = [sys.executable, "-m", "monitor", "analyze", header, "--out", out]
    environment = os.environ | {"TERM": "xterm", "COLUMNS": "100"}
    shown = b""
    with subprocess.Popen(arguments, stdout=theirs, stderr=theirs, env=environment) as process:
        os.close(theirs)
        with open(ours, "rb", buffering=0) as terminal, suppress(OSError):
            while data := terminal.read(4096):
                shown += data
    assert process.returncode == 0
    assert b"[red]a (1/1)" in shown
    assert b"100%" in shown


@pytest.fixture
def database(tmp_path):
    write_patient(tmp_path / "db" / "a", "sinus", 330)
    write_patient(tmp_path / "db" / "b", "bigeminy", 400)
    return tmp_path / "db"


def test_evaluate_gives_the_same_figures_on_any_number_of_cores(command, database):
    status, text, _ = command("evaluate", database, "--json", "--each", "--jobs", 1)
    report = json.loads(text)
    assert (status, report["v"], report["records"]) == (0, 1, 2)
    times = [wfdb.rdann(str(database / name), "atr").sample / FS for name in "ab"]
    assert [report["each"][name]["beats"] for name in "ab"] == [sum(t >= 300) for t in times]
    assert min(report["total"][key] for key in ("qrs_se", "qrs_ppv")) > 98
    assert command("evaluate", database, "--json", "--each", "--jobs", 2) == (0, text, [])


def test_evaluate_names_the_worst_record(command, database):
    true = wfdb.rdann(str(database / "a"), "atr")
    wfdb.wrann("a", "atr", true.sample[:-7], true.symbol[:-7], write_dir=str(database))
    status, text, _ = command("evaluate", database, "--records", "a", "--each")
    assert status == 0
    assert text.startswith("record")
    assert text.endswith("Worst records, in missed or extra beats: a (7)\n")


@pytest.mark.parametrize(("content", "cause"), [(None, "not found"), (b"\x12\x04", "truncated")])
def test_evaluate_goes_on_without_a_bad_reference(command, database, content, cause):
    (database / "a.atr").unlink()
    if content:
        (database / "a.atr").write_bytes(content)
    status, text, [error] = command("evaluate", database, "--json", "--jobs", 1)
    assert status == 2
    assert cause in error
    assert (json.loads(text)["records"], json.loads(text)["failed"]) == (1, ["a"])


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        (["--records", "a,z"], "no record z"),
        (["--records", "ds2"], "no record 100"),
        (["--records", ","], "ds1"),
        (["--suite", "nonesuch"], "beats, alarms, vf, af"),
        (["--suite", "alarms"], "labels.csv"),
        (["--suite", "findings", "--detector", "rfem"], "--detector does not apply"),
        (["--suite", "findings", "--leads", "0"], "--leads does not apply"),
        (["--jobs", "0"], "--jobs"),
    ],
)
def test_evaluate_refuses(command, record, options, cause):
    status, text, [error] = command("evaluate", record.parent, *options)
    assert (status, text) == (2, "")
    assert cause in error


def test_evaluate_reads_a_real_database(command, data):
    status, text, _ = command("evaluate", data / "mitdb", "--records", "100", "--json")
    total = json.loads(text)["total"]
    assert (status, total["beats"]) == (0, 1902)
    assert total["qrs_se"] > 99.8
