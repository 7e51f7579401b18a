"""Finds where the rows' time starts and stops, to a fraction of a pixel."""

from collections.abc import Sequence

import numpy as np
from scipy import ndimage

from monitor.digitize.ink import Ink
from monitor.digitize.model import FS, MM, USUAL_S
from monitor.digitize.pulses import Pulses
from monitor.digitize.rows import Row

TAIL_MM = 6.0  # a pulse's foot is no longer than this
CLEAR_OF_PULSE = 0.4 * MM
SEARCH_MM = 30  # around a row's rough end
LEAD_MM = 6.0  # a shorter line at a row's end is a label or a pulse's foot
EXACT_MM = 0.35  # a row this close to the usual length has that length
SCANNED_MM = 0.8  # or this close, when paper has stretched
OVERHANG = 0.6  # of a pen's radius, beyond the end of its line
ROUNDING = 0.055 * MM  # of a ruled line to a whole dot
SNAP = 0.09 * MM  # how far an end may be from where it seems, if only one can be seen


def find_extent(
    ink: Ink, rows: Sequence[Row], pulses: tuple[Pulses | None, Pulses | None], speed: float
) -> tuple[float, float]:
    """Return the columns at which the rows' time starts and stops."""
    left, right = pulses
    start, start_free = _end(ink, rows, left, 1)
    stop, stop_free = _end(ink, rows, right, -1)
    usual, radius = USUAL_S * speed * MM, _pen_radius(ink, rows)
    if stop - start < 0.75 * usual:
        usual /= 2  # as at 50 mm/s on paper of the usual width
    start += start_free * OVERHANG * radius
    stop += speed * MM / FS - stop_free * OVERHANG * radius
    excess = stop - start - usual
    if start_free and stop_free and abs(excess) < EXACT_MM * MM:
        return start + excess / 2, stop - excess / 2
    longest = SCANNED_MM if start_free and stop_free else TAIL_MM
    if -SCANNED_MM * MM < excess < longest * MM and bool(left) != bool(right):
        # What is too long is the pulse's foot, which runs into the trace.
        edge = left.edge if left else right.edge - usual if right else 0.0
        guess, outwards = (stop - usual, radius) if left else (start, -radius)
        start = _settled(guess, outwards, edge, ink.lines[1])
        return start, start + usual
    if abs(excess) < SCANNED_MM * MM:
        return start + excess / 2, stop - excess / 2
    return start, stop


def _pen_radius(ink: Ink, rows: Sequence[Row]) -> float:
    widths = []
    for row in rows:
        columns = np.flatnonzero(row.inked)
        heights = row.path.enters[columns] + np.arange(-4, 5)[:, None]
        cuts = ink.level[heights.clip(0, len(ink.level) - 1), columns]
        widths.append(cuts.sum(axis=0) / cuts.max(axis=0).clip(ink.faint))
    return float(np.percentile(np.hstack(widths), 20)) / 2


def _settled(guess: float, outwards: float, edge: float, line: float) -> float:
    """A pen overhangs its line's end by its radius or not at all, so ask the pulse and the grid."""
    options = guess + outwards * (OVERHANG - np.array([0, 1]))
    for mark in edge, line + MM * round((guess - line) / MM):
        if np.abs(options - mark).min() < SNAP:
            odds = (1, 2) * np.exp(-0.5 * ((options - mark) / ROUNDING) ** 2)  # most pens are round
            return float(0.8 * np.average(options, weights=odds) + 0.2 * mark)
    return guess


def _end(ink: Ink, rows: Sequence[Row], pulses: Pulses | None, step: int) -> tuple[float, bool]:
    """Return one end of the rows, and whether any of them stands free of its pulse."""
    last = ink.level.shape[1] - 1
    end = 0.0 if pulses is None else pulses.edge if step > 0 else last - pulses.edge
    cut = 0 if pulses is None else round(end + CLEAR_OF_PULSE)
    ends = np.array([_row_end(ink, row, cut, step) for row in rows])
    free = ends[(ends > cut) | (pulses is None)]
    if len(free) < len(ends):
        free = free[free < cut + TAIL_MM * MM / 2]
    if len(free):
        # A break near a row's end moves it inwards, and a label that touches it outwards.
        support = (np.abs(free - free[:, None]) < 0.2 * MM).sum(axis=1)
        rough = free[support == support.max()].min()
        end = float(np.median(free[np.abs(free - rough) < 0.2 * MM]))
    return (end if step > 0 else last - end), bool(len(free))


def _row_end(ink: Ink, row: Row, cut: int, step: int) -> float:
    """Return where the first long stroke of a row begins, from column `cut` on."""
    near = max(int(row.unbroken[::step].argmax()), cut)
    first, top = max(near - SEARCH_MM * MM, cut), max(round(row.baseline) - SEARCH_MM * MM, 0)
    level = ink.level[top : top + 2 * SEARCH_MM * MM, ::step][:, first : near + SEARCH_MM * MM]
    strokes, _ = ndimage.label(level > ink.faint, np.ones((3, 3)))
    heights = row.path.enters[::step][first:][: level.shape[1]] - top
    along = np.bincount(strokes[heights.clip(0, len(level) - 1), np.arange(len(heights))])
    long = np.flatnonzero(along[1:] >= LEAD_MM * MM) + 1
    if not len(long):
        return float(near)
    darkest = np.where(ndimage.binary_dilation(np.isin(strokes, long)), level, 0).max(axis=0)
    begun = int((darkest > max(ink.faint, 0.4 * np.median(darkest[darkest > 0]))).argmax())
    half = darkest[begun : begun + 4].max() / 2
    at = int((darkest >= half).argmax())
    return first + (float(at - (darkest[at] - half) / np.diff(darkest)[at - 1]) if at else 0.0)
