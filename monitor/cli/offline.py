"""The commands that work through stored records: `analyze` and `evaluate`."""

import os
import signal
import sys
from collections import Counter
from collections.abc import Callable, Iterator
from contextlib import closing, contextmanager
from datetime import timedelta
from pathlib import Path
from typing import Annotated, NoReturn

import msgspec
import typer

from adapters.errors import InputError
from adapters.files import check_fallbacks, open_recording
from adapters.recording import Recording
from monitor.cli.failure import complain, printable
from monitor.cli.logs import logging_to_stderr
from monitor.cli.options import DetectorOption, FsOption, LeadsOption, UnitsOption, chosen_settings

LONGEST_CHUNK_MS = 3_600_000  # a block is held in memory

ChunkOption = Annotated[
    float | None,
    typer.Option(metavar="MS", help="Feed blocks of this length. The events stay the same."),
]
ConfigOption = Annotated[
    Path | None,
    typer.Option(metavar="FILE", help="Take the analysis settings from this TOML file."),
]


def analyze(
    records: Annotated[
        list[str], typer.Argument(metavar="RECORD...", help="WFDB, EDF, BDF, ISHNE or CSV files.")
    ],
    out: Annotated[Path, typer.Option(metavar="DIR", help="The folder for the results.")],
    detector: DetectorOption = None,
    leads: LeadsOption = None,
    chunk_ms: ChunkOption = None,
    config: ConfigOption = None,
    fs: FsOption = None,
    units: UnitsOption = None,
) -> None:
    """Analyse records at full speed.

    Writes the events to NAME.jsonl, and the beats and rhythms to NAME.mon as WFDB annotations.
    """
    settings = chosen_settings(config, detector, leads)
    _check_chunk(chunk_ms)
    check_fallbacks(fs, units)
    from monitor.offline import Outputs, events_of

    outputs = Outputs(out)

    def write(recording: Recording, advance: Callable[[int], None]) -> str:
        summary = outputs.write(recording, events_of(recording, settings, chunk_ms, advance))
        return (
            f"{timedelta(seconds=round(summary.seconds))}, "
            f"{_tally('beat', summary.beats)}, {_tally('alarm', summary.alarms)}"
        )

    each_record(records, fs, units, write)


def each_record(
    records: list[str],
    fs: float | None,
    units: str | None,
    work: Callable[[Recording, Callable[[int], None]], str],
) -> NoReturn:
    """Do `work` on each record under a progress bar, print the line it returns, and exit.

    A record that fails does not stop the others.
    """
    statuses = []
    with _unwinding_on_sigterm(), logging_to_stderr():
        for number, path in enumerate(records, 1):
            try:
                recording = open_recording(path, fs=fs, units=units)
                title = f"{recording.name} ({number}/{len(records)})"
                with _progress(title, recording.length) as advance:
                    line = work(recording, advance)
            except Exception as error:
                statuses.append(complain(error, path))
                continue
            print(f"{printable(recording.name)}: {line}", flush=True)
    raise typer.Exit(min(statuses, default=0))  # a fault of ours outranks bad input


def evaluate(
    folder: Annotated[
        Path, typer.Argument(metavar="FOLDER", help="WFDB records with their reference.")
    ],
    suite: Annotated[
        str, typer.Option(metavar="NAME", help="What to score: beats, alarms, vf or af.")
    ] = "beats",
    records: Annotated[
        str | None, typer.Option(metavar="A,B", help="ds1, ds2, or names. Default: all.")
    ] = None,
    each: Annotated[bool, typer.Option("--each", help="Give each record's figures too.")] = False,
    json: Annotated[bool, typer.Option("--json", help="Print one JSON object.")] = False,
    jobs: Annotated[
        int | None, typer.Option(metavar="N", help="Records at once. Default: one for each core.")
    ] = None,
    detector: DetectorOption = None,
    leads: LeadsOption = None,
    chunk_ms: ChunkOption = None,
    config: ConfigOption = None,
    fs: FsOption = None,
    units: UnitsOption = None,
) -> None:
    """Score the analysis against reference annotations."""
    from monitor.evaluation.records import choose_records

    settings = chosen_settings(config, detector, leads)
    _check_chunk(chunk_ms)
    check_fallbacks(fs, units)
    if jobs is not None and jobs < 1:
        raise InputError(f"--jobs must be at least 1, not {jobs}")
    chosen = choose_records(folder, records)
    from monitor.evaluation.report import as_text, summarise
    from monitor.evaluation.run import Trial, find_suite

    scorer = find_suite(suite)
    results = Trial(suite, settings, chunk_ms, fs, units).score_all(chosen, jobs or _cores())
    tallies, failed, statuses = {}, [], []
    with _unwinding_on_sigterm(), closing(results), _progress(suite, len(chosen)) as advance:
        for done, (record, result) in enumerate(zip(chosen, results, strict=True), 1):
            if isinstance(result, Exception):
                statuses.append(complain(result, f"{record}.hea"))
                failed.append(printable(record.name))
            else:
                tallies[printable(record.name)] = result
            advance(done)
    if tallies:
        report = summarise(suite, scorer, tallies, failed, each=each)
        print(msgspec.json.encode(report).decode() if json else as_text(report, scorer))
    raise typer.Exit(min(statuses, default=0))


def _cores() -> int:
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1


def _check_chunk(chunk_ms: float | None) -> None:
    if chunk_ms is not None and not 0 < chunk_ms <= LONGEST_CHUNK_MS:
        raise InputError(
            f"--chunk-ms must be above 0 and at most {LONGEST_CHUNK_MS}, not {chunk_ms:.10g}"
        )


def _tally(noun: str, counts: Counter[str]) -> str:
    total = f"{counts.total()} {noun}{'' if counts.total() == 1 else 's'}"
    kinds = ", ".join(f"{count} {kind}" for kind, count in counts.most_common())
    return f"{total} ({kinds})" if kinds else total


@contextmanager
def _unwinding_on_sigterm() -> Iterator[None]:
    """Make SIGTERM an exception, as SIGINT is, so that partial files and workers are cleared up."""
    previous = signal.signal(signal.SIGTERM, lambda number, frame: sys.exit(128 + number))
    try:
        yield
    finally:
        signal.signal(signal.SIGTERM, previous)


@contextmanager
def _progress(title: str, total: int) -> Iterator[Callable[[int], None]]:
    """Show a bar if stderr is a terminal. Yields a function that takes the amount done."""
    if not sys.stderr.isatty():
        yield lambda done: None
        return
    from rich import progress
    from rich.console import Console

    with progress.Progress(
        progress.TextColumn("{task.description}", markup=False),
        progress.BarColumn(),
        progress.TaskProgressColumn(),
        progress.TimeRemainingColumn(),
        console=Console(stderr=True),
        transient=True,
        redirect_stdout=False,
    ) as bar:
        task = bar.add_task(printable(title), total=total)
        yield lambda done: bar.update(task, completed=done)
