"""Times every detector beside SleepECG and NeuroKit2, on the first leads of MIT-BIH Arrhythmia.

Each contender gets a whole lead in memory, in the number type that it prefers, and returns the
beats. A record's time is the least CPU time of several rounds, in which the contenders take turns.
Accuracy is scored as by `ecg-monitor evaluate`, but on the bare detector's output.

Our detectors are also timed as a live bed runs them: at the analysis rate, in short blocks.
"""

import argparse
import sys
import time
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import partial
from importlib.metadata import version
from pathlib import Path

import neurokit2
import numpy as np
import sleepecg
from numpy.typing import NDArray
from rich import box
from rich.console import Console
from rich.progress import track
from rich.table import Column, Table

from adapters.errors import InputError
from adapters.files import open_recording
from benchmarks.databases import DATA
from monitor.engine.detect import DETECTORS
from monitor.engine.dsp.timebase import RATE
from monitor.evaluation import beats
from monitor.evaluation.records import choose_records
from monitor.evaluation.reference import Reference
from monitor.evaluation.suite import Tally
from monitor.events import Beat
from simulator.patient import synthetic

WARM_UP_S = 30  # of signal, run untimed so that compiling and importing are not counted
LIVE_S, BLOCK_S = 120, 0.1

Lead = NDArray[np.floating]
Peaks = NDArray[np.int64]


@dataclass
class Contender:
    """A way to find beats, and its results so far."""

    name: str
    detect: Callable[[Lead, float], Peaks]
    dtype: type[np.floating]
    cpu_ns: int = 0
    block_us: float | None = None
    tally: Tally = field(default_factory=Tally)


def run_ours(name: str, lead: Lead, fs: float) -> Peaks:
    detector = DETECTORS[name](fs)
    return np.concatenate([detector.feed(lead)["peak"], detector.finish()["peak"]])


def time_blocks(name: str, rounds: int) -> float:
    """Return the microseconds that a live block takes."""
    patient = synthetic("sinus", fs=RATE, seconds=LIVE_S)
    lead = np.concatenate([piece[:, 0] for piece in patient.pieces()])
    blocks = list(lead.reshape(-1, round(BLOCK_S * RATE)))
    times = []
    for _ in range(rounds):
        detector, start = DETECTORS[name](RATE), time.process_time_ns()
        for block in blocks:
            detector.feed(block)
        times.append(time.process_time_ns() - start)
    return min(times) / len(blocks) / 1000


def run_neurokit(lead: Lead, fs: float) -> Peaks:
    cleaned = neurokit2.ecg_clean(lead, sampling_rate=fs)
    return np.asarray(neurokit2.ecg_findpeaks(cleaned, sampling_rate=fs)["ECG_R_Peaks"])


def measure(record: Path, contenders: list[Contender], rounds: int) -> int:
    """Add a record to every contender's results, and return its number of samples."""
    recording = open_recording(record)
    fs = recording.stream.fs
    reference = Reference(record, fs, recording.length / fs)
    lead = np.concatenate([piece[:, 0] for piece in recording.pieces()])
    times: dict[str, list[int]] = {contender.name: [] for contender in contenders}
    peaks = {}
    for _ in range(rounds):
        for contender in contenders:
            samples = lead.astype(contender.dtype)
            contender.detect(samples[: int(WARM_UP_S * fs)], fs)
            start = time.process_time_ns()
            peaks[contender.name] = contender.detect(samples, fs)
            times[contender.name].append(time.process_time_ns() - start)
    for contender in contenders:
        contender.cpu_ns += min(times[contender.name])
        found = [
            Beat(bed=record.name, seq=seq, t=t, label="Q", decided=t)
            for seq, t in enumerate((peaks[contender.name] / fs).tolist(), 1)
        ]
        contender.tally.add(beats.tally(reference, found))
    return len(lead)


def tabulate(contenders: list[Contender], peers: list[Contender], samples: int) -> Table:
    headings = ["ns/sample", "µs/block", *(f"x {p.name.split()[0]}" for p in peers), "Se %", "+P %"]
    columns = (Column(heading, justify="right") for heading in headings)
    table = Table("Detector", *columns, box=box.MARKDOWN)
    for contender in contenders:
        figures = beats.figures(contender.tally)
        numbers = [
            contender.cpu_ns / samples,
            contender.block_us,
            *(peer.cpu_ns / contender.cpu_ns for peer in peers),
            figures["qrs_se"],
            figures["qrs_ppv"],
        ]
        table.add_row(contender.name, *("-" if n is None else f"{n:.2f}" for n in numbers))
    return table


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--records", help="ds1, ds2, or names with commas; default: all 48")
    parser.add_argument("--rounds", type=int, default=5, help="timings of each record; default: 5")
    options = parser.parse_args()
    if options.rounds < 1:
        parser.error("--rounds must be at least 1")
    peers = [
        Contender(f"SleepECG {version('sleepecg')}", sleepecg.detect_heartbeats, np.float64),
        Contender(f"NeuroKit2 {version('neurokit2')}", run_neurokit, np.float64),
    ]
    ours = [Contender(name, partial(run_ours, name), np.float32) for name in DETECTORS]
    contenders = ours + peers
    try:
        records = choose_records(DATA / "mitdb", options.records)
        bar = track(  # drawn between records only: a drawing thread would count as CPU time
            records,
            "Timing",
            auto_refresh=False,
            console=Console(stderr=True),
            transient=True,
            disable=not sys.stderr.isatty(),
        )
        samples = sum(measure(record, contenders, options.rounds) for record in bar)
    except InputError as error:
        parser.exit(2, f"{error} (ECG_DATA names the folder that holds mitdb)\n")
    for contender in ours:
        contender.block_us = time_blocks(contender.name, options.rounds)
    print(f"{len(records)} records, {samples:,} samples; CPU time, best of {options.rounds}")
    Console(width=100).print(tabulate(contenders, peers, samples))


if __name__ == "__main__":
    main()
