"""`analyze` on several cores, as a process of its own."""

import os
import signal
import subprocess
from contextlib import contextmanager, suppress
from functools import partial
from pathlib import Path

import numpy as np
import pytest

from simulator.patient import synthetic
from tests.processes import COMMAND, TIMEOUT_S, command, until

FS = 250


def write(path, scenario="sinus", repeats=1):
    samples = np.concatenate(list(synthetic(scenario, fs=FS, seconds=40).pieces()))[:, 0]
    counts = np.tile((samples * 1000).astype("<i2"), repeats)
    path.parent.mkdir(exist_ok=True)
    counts.tofile(f"{path}.dat")
    header = f"{path.name} 1 {FS} {len(counts)}\n{path.name}.dat 16 1000/mV 16 0 0 0 0 II\n"
    Path(f"{path}.hea").write_text(header)
    return path


def test_files_lines_errors_and_status_are_those_of_one_job(tmp_path):
    first, namesake = write(tmp_path / "a.1", repeats=20), write(tmp_path / "more" / "a.1", "vt")
    others = tmp_path / "absent", write(tmp_path / "b", "asystole"), write(tmp_path / "c", "pvcs")
    results = []
    for jobs in 1, 3:
        out = tmp_path / f"out{jobs}"
        options = "--out", out, "--jobs", jobs, "--fs", 500  # which brings a warning for each
        printed = command("analyze", first, f"{namesake}.hea", *others, *options)
        results.append((printed, {path.name: path.read_bytes() for path in out.iterdir()}))
    assert results[0] == results[1]
    (status, lines, errors), files = results[1]
    assert (status, lines.count("\n"), len(files)) == (2, 3, 6)
    assert all(cause in errors for cause in ("also named a.1", "no such record", "is ignored"))


def test_no_jobs_is_refused(tmp_path):
    status, _, error = command("analyze", "a", "--out", tmp_path, "--jobs", 0)
    assert (status, "--jobs" in error) == (2, True)


@contextmanager
def busy(folder, *more):
    """Yield `analyze` and its two workers, when each is within a slow record."""
    records = [write(folder / name, repeats=60) for name in "ab"]
    options = ["--out", folder / "out", "--jobs", "2", "--chunk-ms", "100"]
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
    arguments = [*COMMAND, "analyze", *records, *more, *options]
    heed = partial(signal.signal, signal.SIGINT, signal.SIG_DFL)  # a background job ignores it
    with subprocess.Popen(arguments, start_new_session=True, preexec_fn=heed, **pipes) as process:
        try:
            until(lambda: len(list(folder.glob("out/.*.partial"))) == 4)
            children = Path(f"/proc/{process.pid}/task/{process.pid}/children")
            yield process, children
        finally:
            with suppress(ProcessLookupError):
                os.killpg(process.pid, signal.SIGKILL)


@pytest.mark.parametrize(
    ("send", "number", "status"),
    [
        (os.killpg, signal.SIGINT, 130),
        (os.killpg, signal.SIGTERM, 143),
        (os.kill, signal.SIGTERM, 143),
        (os.kill, signal.SIGKILL, -9),
    ],
)
def test_a_signal_leaves_no_file_and_no_worker(tmp_path, send, number, status):
    with busy(tmp_path) as (process, _):
        send(process.pid, number)
        _, errors = process.communicate(timeout=TIMEOUT_S)  # the workers hold these pipes too
        assert (process.returncode, errors.strip()) == (status, "")
        assert not list((tmp_path / "out").iterdir())


def test_a_dead_worker_costs_only_its_record(tmp_path):
    with busy(tmp_path, write(tmp_path / "c")) as (process, children):
        if not children.exists():
            pytest.skip("needs the list of children in /proc")
        os.kill(int(children.read_text().split()[0]), signal.SIGKILL)
        lines, errors = process.communicate(timeout=TIMEOUT_S)
    assert (process.returncode, lines.count("\n"), errors.count("worker died")) == (1, 2, 1)
