"""Finds the leads' labels by their place, which is the same beside every lead. It reads none."""

from collections.abc import Sequence

import numpy as np
from scipy import ndimage

from monitor.digitize.ink import Ink
from monitor.digitize.model import MM, Mask, Series, runs
from monitor.digitize.rows import Row

AROUND = 14 * MM  # above and below a baseline
BEFORE, AFTER = 3 * MM, 11 * MM  # a lead's start
DARK = 0.5
LETTER_MM = (1.2, 6.5)  # the least and greatest height


def loose_ink(ink: Ink, rows: Sequence[Row], zeros: Sequence[float]) -> Mask:
    """Return (rows, heights around the zero, columns): the dark ink that is on no row's path."""
    claims = np.zeros(ink.level.shape[::-1], np.int8).T
    for row in rows:
        row.path.claim(claims, 1)
    loose = np.pad((ink.level > DARK) & (claims == 0), ((2 * AROUND, 2 * AROUND), (0, 0)))
    return np.array([loose[round(zero) + AROUND :][: 2 * AROUND] for zero in zeros])


def label_ink(loose: Mask, starts: Series) -> float:
    """Return how many loose pixels a usual lead would have beside it, if leads began there."""
    return float(np.median(_corners(loose, starts).sum(axis=(1, 2))))


def label_boxes(loose: Mask, zeros: Sequence[float], starts: Series) -> list[tuple[slice, slice]]:
    """Return the rows and columns of each label, or nothing if they have no common place."""
    corners = _corners(loose, starts)
    letters = ndimage.binary_opening(corners.sum(axis=2) >= 4, np.ones((1, 3)))
    bands = [(b - a, a, b) for a, b in runs(letters.mean(axis=0) > 0.5)]
    bands = [band for band in bands if LETTER_MM[0] <= band[0] / MM <= LETTER_MM[1]]
    if not bands:
        return []
    _, top, bottom = max(bands, key=lambda band: corners[:, band[1] : band[2]].sum())
    used = np.flatnonzero(corners[:, top:bottom].any(axis=1).mean(axis=0) > 0.2)
    if not len(used):
        return []

    def span(origin: float, start: int, stop: int) -> slice:
        return slice(max(round(origin) + start - 2, 0), max(round(origin) + stop + 2, 0))

    across = [span(start - BEFORE, used[0], used[-1] + 1) for start in starts]
    return [(span(zero - AROUND, top, bottom), part) for zero in zeros for part in across]


def _corners(loose: Mask, starts: Series) -> Mask:
    columns = np.round(starts).astype(int)[:, None] + np.arange(-BEFORE, AFTER)
    cut = loose.take(columns, axis=2, mode="clip").transpose(0, 2, 1, 3)
    return np.asarray(cut.reshape(-1, 2 * AROUND, BEFORE + AFTER))
