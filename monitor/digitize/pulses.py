"""Finds the calibration pulses before or after the rows, even if the page's edge cuts them."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy import ndimage

from monitor.digitize.ink import Ink
from monitor.digitize.model import MM, Plane
from monitor.digitize.rows import Row

HEIGHTS_MM = (5.0, 10.0, 20.0)
TOP_MM = 1.5  # of the flat top that must be seen
SEARCH_MM = 22.0  # to each side of a row's end
OFFSET_MM = 2.5  # between a pulse's foot and the row's usual height
LEAST_FIT = 0.6


@dataclass(frozen=True, slots=True)
class Pulses:
    """The column of the edge that faces the traces, their height, and each row's zero."""

    edge: float
    height_mm: float
    zeros: list[float]
    fit: float


def find_pulses(ink: Ink, rows: Sequence[Row], gain: float) -> tuple[Pulses | None, Pulses | None]:
    """Return the pulses on the left and on the right."""
    left, right = (_one_side(ink, rows, gain, right=side) for side in (False, True))
    if left and right and np.abs(np.subtract(left.zeros, right.zeros)).max() > MM:
        # One is a step in the signal.
        return (left, None) if left.fit >= right.fit else (None, right)
    return left, right


def _one_side(ink: Ink, rows: Sequence[Row], gain: float, *, right: bool) -> Pulses | None:
    """Return the pulses on one side, if most rows have a square corner in the same column."""
    step = -1 if right else 1
    level = ink.level[:, ::step]
    start = int(np.median([row.unbroken[::step].argmax() for row in rows]))
    first = max(start - round(SEARCH_MM * MM), 0)
    level = level[:, first : start + round(SEARCH_MM * MM)]
    present = (level / np.maximum(ink.faint, 0.4 * ndimage.maximum_filter(level, 5)) - 0.5).clip(
        0, 1
    )
    found = []
    for height in sorted({gain, *HEIGHTS_MM}):
        corners = _corners(present, round(height * MM))
        bands = [_band(row.baseline - height * MM, len(level)) for row in rows]
        fits = np.array([corners[band].max(axis=0) for band in bands])
        fit = np.median(ndimage.maximum_filter1d(fits, 3), axis=0)
        found.append((fit.max() + 0.1 * (height == gain), int(fit.argmax()), height, bands))
    score, column, height, bands = max(found, key=lambda item: item[0])
    if score < LEAST_FIT + 0.1:
        return None
    sides = [level[band.stop : band.stop + round(height * MM / 2)] for band in bands]
    edge = _centre(np.vstack(sides).mean(axis=0), column, 4)
    top = slice(max(round(edge - TOP_MM * MM), 0), max(round(edge) - 3, 1))
    tops = level[:, top].mean(axis=1)
    zeros = [
        _centre(tops, band.start + int(tops[band].argmax()), 1) + height * MM
        if tops[band].max() > ink.faint
        else row.baseline
        for band, row in zip(bands, rows, strict=True)
    ]
    edge += first
    return Pulses(ink.level.shape[1] - 1 - edge if right else edge, height, zeros, score)


def _band(middle: float, size: int) -> slice:
    start = int(np.clip(middle - OFFSET_MM * MM, 0, size - 1))
    return slice(start, max(round(middle + OFFSET_MM * MM), start + 1))


def _corners(present: Plane, height: int) -> Plane:
    """Score each pixel as the corner between a top on its left and a side below it."""

    def mean(plane: Plane, down: tuple[int, int], across: tuple[int, int]) -> Plane:
        for axis, (start, stop) in enumerate((down, across)):
            size = stop - start
            plane = ndimage.uniform_filter1d(plane, size, axis, mode="constant")
            plane = np.roll(plane, -start - size // 2, axis)
        return plane

    top, here = round(TOP_MM * MM), (0, 1)
    present = np.pad(present, ((0, height), (0, 2 * top)))  # for what rolls over an edge
    side = mean(ndimage.maximum_filter1d(present, 3), (0, round(0.9 * height)), here)
    lines = np.minimum(2 * mean(present, here, (-top, 0)) - 1, side)
    above, beyond = mean(present, (-top, -5), (-3, 3)), mean(present, (-1, 2), (5, 9))
    inside = mean(present, (5, height // 2), (-top, -5))
    return np.asarray(lines - 0.5 * (above + beyond + inside), np.float32)[:-height, : -2 * top]


def _centre(profile: Plane, near: int, reach: int) -> float:
    """Return the middle of the line that peaks within `reach` of `near`."""
    start = max(near - reach, 0)
    peak = start + int(profile[start : near + reach + 1].argmax())
    places = np.arange(max(peak - 3, 0), min(peak + 4, len(profile)))
    weights = (profile[places] - 0.3 * profile[peak]).clip(1e-6)
    return float(np.average(places, weights=weights))
