"""Counts ectopic beats as singles, couplets and runs."""

import numpy as np
from msgspec import Struct

from monitor.reports.timeline import Span, Timeline, stretches

RUN_BEATS = 3


class Run(Struct, frozen=True):
    """Like beats in a row, from the first at `t` to the last, `seconds` later."""

    t: float
    seconds: float
    beats: int
    bpm: float

    @property
    def span(self) -> Span:
        """From the first beat to the last."""
        return Span(self.t, round(self.t + self.seconds, 3))


class Ectopy(Struct, frozen=True):
    """One label's beats. Each is in exactly one single, couplet or run."""

    beats: int
    percent: float | None
    per_hour: float | None
    singles: int
    couplets: int
    runs: list[Run]
    longest_run: Run | None
    fastest_run: Run | None


def groups(timeline: Timeline, label: str) -> list[Run]:
    """Return every group of two or more such beats. Unreadable time ends a group."""
    alike = timeline.labels == label
    found = []
    for first, last in stretches(alike[:-1] & alike[1:] & timeline.joined).tolist():
        t = float(timeline.times[first])
        seconds, intervals = float(timeline.times[last]) - t, last - first
        found.append(Run(t, round(seconds, 3), intervals + 1, round(60 * intervals / seconds, 1)))
    return found


def count_ectopy(timeline: Timeline, label: str) -> Ectopy:
    """Sum up the beats with one label."""
    beats, total = int(np.count_nonzero(timeline.labels == label)), len(timeline.labels)
    grouped = groups(timeline, label)
    runs = [group for group in grouped if group.beats >= RUN_BEATS]
    hours = timeline.total(timeline.readable) / 3600
    return Ectopy(
        beats=beats,
        percent=round(100 * beats / total, 2) if total else None,
        per_hour=round(beats / hours, 1) if hours else None,
        singles=beats - sum(group.beats for group in grouped),
        couplets=len(grouped) - len(runs),
        runs=runs,
        longest_run=max(runs, key=lambda run: (run.beats, run.bpm), default=None),
        fastest_run=max(runs, key=lambda run: run.bpm, default=None),
    )
