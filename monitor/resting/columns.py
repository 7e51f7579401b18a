"""Leads that were recorded one set after another, as in the columns of a printout."""

from itertools import pairwise

import numpy as np
from numpy.typing import NDArray
from scipy.sparse.csgraph import connected_components

from monitor.resting.model import FS, Signal

LONG_GAP = round(0.5 * FS)  # samples; a lead is as good as new after this
ROWS = 3
ROW_MV = 1.0  # every stretch is brought to this size
JOIN = round(0.1 * FS)  # samples over which a step between stretches fades


def stretches(lead: Signal, long_gap: int = LONG_GAP) -> list[slice]:
    """Return the parts of a lead that lie between its long gaps."""
    known = np.flatnonzero(np.isfinite(lead))
    parts = np.split(known, np.flatnonzero(np.diff(known) > long_gap) + 1)
    return [slice(int(part[0]), int(part[-1]) + 1) for part in parts if len(part)]


def in_columns(leads: Signal) -> bool:
    """Whether most leads are absent for much of the time."""
    return bool(np.median(np.isfinite(leads).mean(axis=1)) < 0.75)


def as_rows(leads: Signal, clean: Signal) -> Signal:
    """Return a few unbroken channels, for a detector that takes seconds to learn each new lead.

    At each time they hold the leads whose `clean` QRS band is largest, upright and at one size.
    """
    parts = [(row, part) for row, lead in enumerate(leads) for part in stretches(lead)]
    edges = sorted({edge for _, part in parts for edge in (part.start, part.stop)})
    size = {(row, part.start): np.nanmax(np.abs(clean[row, part])) + 1e-9 for row, part in parts}
    parts.sort(key=lambda item: -size[item[0], item[1].start])
    rows = np.full((ROWS, leads.shape[1]), np.nan)
    for start, stop in pairwise(edges):
        present = [(row, part) for row, part in parts if part.start <= start < part.stop]
        for channel, (row, part) in zip(rows, present, strict=False):
            sign = 1 if np.nanmax(clean[row, part]) > -np.nanmin(clean[row, part]) else -1
            channel[start:stop] = leads[row, start:stop] * sign * ROW_MV / size[row, part.start]
    for channel in rows:
        _join(channel, edges)
    return rows


def _join(channel: Signal, edges: list[int]) -> None:
    known = np.flatnonzero(np.isfinite(channel))
    if not len(known):
        return
    for edge in edges:
        after = int(np.searchsorted(known, edge))
        if 0 < after < len(known) and known[after] - known[after - 1] <= JOIN:
            last, first = known[after - 1], known[after]
            channel[last:first] = channel[last]
            fading = channel[first : first + JOIN]
            fading += (channel[last] - channel[first]) * np.linspace(1, 0, len(fading))


def comparable(seen: NDArray[np.bool_]) -> list[NDArray[np.int_]]:
    """Group the beats of (beats, leads) that share a lead. A beat that no lead saw is left out."""
    _, group = connected_components(seen @ seen.T, directed=False)
    return [np.flatnonzero(group == number) for number in np.unique(group[seen.any(axis=1)])]
