"""Analyses records and scores them with a suite, on several cores."""

import multiprocessing
import signal
from collections.abc import Generator, Sequence
from concurrent.futures import ProcessPoolExecutor
from dataclasses import dataclass
from pathlib import Path

from adapters.errors import InputError
from adapters.files import open_recording
from monitor import resting
from monitor.compiling import warm_up
from monitor.delineate.stream import DEFAULT_METHOD, METHODS, Delineator
from monitor.engine.leads import choose_leads
from monitor.evaluation import af, alarms, beats, burden, findings, lesser, vf, vt, waves
from monitor.evaluation.reference import Reference
from monitor.evaluation.suite import Suite, Tally
from monitor.events import Vitals
from monitor.offline.analyze import events_of
from monitor.offline.cleaning import cleaned
from monitor.settings import Settings

SUITES = {"beats": beats.SUITE, "alarms": alarms.SUITE, "vf": vf.SUITE, "af": af.SUITE}
SUITES |= {"vt": vt.SUITE, "burden": burden.SUITE, "lesser": lesser.SUITE}
_DELINEATORS = {"waves" if m == DEFAULT_METHOD else f"waves-{m}": m for m in METHODS}
SUITES |= dict.fromkeys(_DELINEATORS, waves.SUITE)
SUITES["findings"] = findings.SUITE


def find_suite(name: str) -> Suite:
    """Return the suite with this name."""
    if name not in SUITES:
        raise InputError(f"unknown suite {name!r}; choose from {', '.join(SUITES)}")
    return SUITES[name]


@dataclass(frozen=True, slots=True)
class Trial:
    """The name of a suite, and how the records are analysed for it."""

    suite: str
    settings: Settings
    chunk_ms: float | None = None
    fs: float | None = None
    units: str | None = None
    cleaning: str | None = None

    def score(self, record: Path) -> Tally | Exception:
        """Return the record's tally, or what went wrong, so that the other records go on."""
        try:
            recording = open_recording(f"{record}.hea", fs=self.fs, units=self.units)
            recording = cleaned(recording, self.cleaning)
            suite, fs = find_suite(self.suite), recording.stream.fs
            channels = recording.stream.channels
            leads = tuple(channels[c].name for c in choose_leads(channels, self.settings.leads))
            reference = Reference(record, fs, recording.length / fs, leads)
            suite.tally(reference, [])  # finds a missing or bad reference before the long part
            if method := _DELINEATORS.get(self.suite):
                delineator = Delineator(recording.stream, method=method, settings=self.settings)
                return suite.tally(reference, list(delineator.run(recording.pieces())))
            if suite is findings.SUITE:
                return suite.tally(reference, resting.interpret(recording).findings)
            events = events_of(recording, self.settings, self.chunk_ms)
            return suite.tally(
                reference, [e for e in events if suite.takes_vitals or not isinstance(e, Vitals)]
            )
        except Exception as error:
            return error

    def score_all(
        self, records: Sequence[Path], jobs: int
    ) -> Generator[Tally | Exception, None, None]:
        """Yield each record's result in turn, working on up to `jobs` records at once."""
        jobs = min(jobs, len(records))
        if jobs <= 1:
            yield from map(self.score, records)
            return
        warm_up(self.settings)  # fills the cache, or every worker would compile the same kernels
        pool = ProcessPoolExecutor(jobs, multiprocessing.get_context("spawn"), _leave_sigint)
        try:
            yield from pool.map(self.score, records)
        finally:
            pool.shutdown(cancel_futures=True)


def _leave_sigint() -> None:
    """Ctrl-C reaches the workers too, but it is the parent that stops them."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)
