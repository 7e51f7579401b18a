"""A recording's intervals and ST levels: how they are gathered, their ranges and their trend."""

import math
from array import array
from collections import defaultdict
from itertools import pairwise
from statistics import median
from typing import NamedTuple

import numpy as np
from msgspec import Struct
from numpy.typing import NDArray

from monitor.engine.waves.live import EVERY_S, FIRST_S
from monitor.events import Vitals

INTERVALS = ("pr_ms", "qrs_ms", "qt_ms", "qtc_ms", "qtcf_ms")
MOST_STEPS = 360


class Series(NamedTuple):
    """The known values of one measurement, and their times."""

    t: NDArray[np.float64]
    values: NDArray[np.float64]


class Measured(NamedTuple):
    """The series of each interval, and of each lead's ST level. None of them is empty."""

    intervals: dict[str, Series]
    st_mv: dict[str, Series]


class Spread(Struct, frozen=True):
    """The median of `count` measurements, and the extremes with their times."""

    count: int
    median: float
    min: float
    min_t: float
    max: float
    max_t: float


class Trend(Struct, frozen=True):
    """The medians of each `step_s` from the start, with None for a step without a measurement."""

    step_s: int
    intervals: dict[str, list[float | None]]
    st_mv: dict[str, list[float | None]]


class Gatherer:
    """Takes every vitals event, and keeps one for each renewal of the measurements."""

    def __init__(self) -> None:
        self._intervals: dict[str, array[float]] = defaultdict(lambda: array("d"))
        self._st_mv: dict[str, array[float]] = defaultdict(lambda: array("d"))

    def add(self, vitals: Vitals) -> None:
        """Take the next second."""
        if round(vitals.t) % EVERY_S != FIRST_S:
            return
        for name in INTERVALS:
            if (ms := getattr(vitals, name)) is not None:
                self._intervals[name].extend((vitals.t, ms))
        for lead, mv in vitals.st_mv.items():
            self._st_mv[lead.encode(errors="replace").decode()].extend((vitals.t, mv))

    def measured(self, trusted: NDArray[np.bool_]) -> Measured:
        """Return the measurements that were made at the end of a trusted second."""
        return Measured(_series(self._intervals, trusted), _series(self._st_mv, trusted))


def spread(series: Series) -> Spread:
    """Sum a series up."""
    t, values = series.t.tolist(), series.values.tolist()
    low, high = series.values.argmin(), series.values.argmax()
    return Spread(len(t), round(median(values), 3), values[low], t[low], values[high], t[high])


def trend(measured: Measured, seconds: float) -> Trend:
    """Return every series in at most `MOST_STEPS` steps."""
    step_s = EVERY_S * math.ceil(seconds / MOST_STEPS / EVERY_S)
    edges = step_s * np.arange(math.ceil(seconds / step_s) + 1)

    def medians(series: Series) -> list[float | None]:
        bounds, values = np.searchsorted(series.t, edges, "right"), series.values.tolist()
        return [round(median(values[a:b]), 3) if b > a else None for a, b in pairwise(bounds)]

    return Trend(
        step_s,
        {name: medians(series) for name, series in measured.intervals.items()},
        {lead: medians(series) for lead, series in measured.st_mv.items()},
    )


def most_moved(measured: Measured, t: float) -> tuple[str, ...]:
    """Return the leads by how far their ST level is at `t` from their first, the furthest first."""
    moved = {
        lead: abs(float(np.interp(t, *series) - series.values[0]))
        for lead, series in measured.st_mv.items()
    }
    return tuple(sorted(moved, key=lambda lead: -moved[lead]))


def _series(pairs: "dict[str, array[float]]", trusted: NDArray[np.bool_]) -> dict[str, Series]:
    found = {}
    for name, flat in pairs.items():
        t, values = np.array(flat).reshape(-1, 2).T
        kept = trusted[np.minimum(t.round().astype(np.intp), len(trusted)) - 1]
        if kept.any():
            found[name] = Series(t[kept], values[kept])
    return found
