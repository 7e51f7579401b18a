"""Compares the rhythm strips with the leads above them, which tells their names and times."""

from collections.abc import Mapping, Sequence

import numpy as np
from scipy import ndimage, signal

from monitor.digitize.model import FS, Series

LEAST_LIKENESS, SURE_LIKENESS = 0.7, 0.8  # of a strip to the same lead in its column
IN_STEP, OUT_OF_STEP = 0.7, 0.4  # correlations of the times at which leads move
SMOOTHING = round(0.01 * FS)
QRS = round(0.08 * FS)


def name_strips(
    strips: Sequence[Series], leads: Mapping[str, tuple[int, Series]]
) -> list[str | None]:
    """Return the lead that each strip repeats, or None. A lead is its first sample and its mV."""
    names: list[str | None] = []
    for strip in strips:
        free = {name: lead for name, lead in leads.items() if name not in names}
        lags = {name: _likeness(strip, mv) for name, (_, mv) in free.items()}
        likeness, name = max((lags[name][first], name) for name, (first, _) in free.items())
        if likeness < SURE_LIKENESS:  # the strip may be from another time
            likeness, name = max((lags[name].max(), name) for name in free)
        names.append(name if likeness >= LEAST_LIKENESS else None)
    return names


def _likeness(strip: Series, lead: Series) -> Series:
    """Return for each start in the strip a number that is 1 for the same waves at the same size."""
    a, b = np.pad(_level(strip), (0, len(lead))), _level(lead)
    sums, squares = (signal.correlate(v, np.ones(len(b)), "valid") for v in (a, a**2))
    energy = squares - sums**2 / len(b) + b @ b
    return np.asarray(2 * signal.correlate(a, b, "valid") / (energy + 1e-9))


def _level(mv: Series) -> Series:
    known = np.flatnonzero(np.isfinite(mv))
    if not len(known):
        return np.zeros(len(mv))
    whole = ndimage.uniform_filter1d(np.interp(np.arange(len(mv)), known, mv[known]), SMOOTHING)
    return np.asarray(whole - whole.mean())


def simultaneous(strip: Series, leads: Sequence[tuple[int, Series]]) -> bool:
    """Whether every column shows the strip's first seconds, and not the seconds below itself."""

    def movement(mv: Series) -> Series:
        return np.asarray(ndimage.uniform_filter1d(np.abs(np.diff(_level(mv))), QRS))

    def correlation(a: Series, b: Series) -> float:
        a, b = (v[: min(len(a), len(b))] - v.mean() for v in (a, b))
        return float(a @ b / (np.sqrt((a @ a) * (b @ b)) + 1e-9))

    rhythm, own, first = movement(strip), [], []
    for start in {start for start, _ in leads if 0 < start < len(rhythm)}:
        column = np.sum([movement(mv) for at, mv in leads if at == start], axis=0)
        own.append(correlation(rhythm[start:], column))
        first.append(correlation(rhythm, column))
    return bool(own and min(first) > IN_STEP and min(own) < OUT_OF_STEP)


def merged(strip: Series, lead: Series) -> Series:
    """Return the strip, and where it is broken the same lead from its column."""
    offsets = (strip - lead)[np.isfinite(strip - lead)]
    if not len(offsets):
        return np.where(np.isfinite(strip), strip, lead)
    same = offsets.std() < 0.5 * np.nanstd(lead)
    return np.where(np.isfinite(strip) | ~same, strip, lead + np.median(offsets))
