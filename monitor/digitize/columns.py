"""Finds where in a row one lead gives way to the next."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from monitor.digitize.ink import Ink
from monitor.digitize.labels import label_ink
from monitor.digitize.model import FS, MM, USUAL_S, Mask, Series, runs
from monitor.digitize.rows import Row

CROPPED = 0.85  # a page may have lost the rest of the usual length
WIDEST_GAP_MM = 25.0  # between columns
PEN_MM = 0.35
MARGIN = 0.2 * MM  # at a lead's end, where its ink runs into its neighbour's
BAR_MM, BAR_REACH_MM = 2.8, 1.25  # a separator's least height, and its greatest half width


@dataclass(frozen=True, slots=True)
class Column:
    """The page columns in which a lead's time starts and stops, and those clear of separators."""

    start: float
    stop: float
    clear: tuple[int, int]
    first_sample: int


def find_columns(
    ink: Ink,
    rows: Sequence[Row],
    loose: Mask,
    extent: tuple[float, float],
    count: int,
    speed: float,
) -> list[Column]:
    """Divide the extent among `count` leads. There are more columns if the page has more."""
    start, stop = extent
    starts, width = _starts(rows, loose, extent, count, USUAL_S * speed * MM / count)
    stops = (
        starts + width
        if starts[-1] + width < stop + PEN_MM * MM
        else (starts + width).clip(0, stop)
    )
    bars = _bars(ink, rows)
    before, after = _margins(bars, starts[1:])
    firsts, lasts = starts + after, stops - before
    firsts[0], lasts[-1] = start + _margins(bars, [start])[1], stop - _margins(bars, [stop])[0]
    samples = np.round(np.arange(len(starts)) * width / (speed * MM) * FS).astype(int)
    last_column = ink.level.shape[1] - 1
    clear = [
        (max(round(first), 0), min(round(last), last_column) + 1)
        for first, last in zip(firsts, lasts, strict=True)
    ]
    return list(map(Column, starts.tolist(), stops.tolist(), clear, samples.tolist()))


def _starts(
    rows: Sequence[Row], loose: Mask, extent: tuple[float, float], count: int, usual: float
) -> tuple[Series, float]:
    """Return the columns' starts and their width."""
    start, length = extent[0], extent[1] - extent[0]
    if count == 1:
        return np.array([start]), length
    gap = (length - count * usual) / (count - 1)
    spaced = start + np.arange(count) * (usual + gap)
    if 2 < gap < WIDEST_GAP_MM * MM:
        blank = np.mean([~row.inked for row in rows], axis=0)
        if np.mean([blank[round(at - gap) : round(at)].mean() for at in spaced[1:]]) > 0.3:
            excess = (gap - round(gap / MM) * MM) * (count - 1)
            if abs(excess) < PEN_MM * MM:  # whole millimetres, and the pen's width at the two ends
                spaced += np.linspace(excess, -excess, count) / 2
            return spaced, usual
    cropped = CROPPED * count * usual < length < count * usual
    choices = [(count, usual if cropped else length / count)]
    if count == 4:  # a page of 15 leads has a fifth column, in the same time or in more
        choices += [(5, 0.8 * usual), (5, usual)]
    fitting = [c for c in choices[1:] if CROPPED < length / (c[0] * c[1]) < 1.01]

    def labelled(choice: tuple[int, float]) -> float:
        ink = label_ink(loose, start + np.arange(1, choice[0]) * choice[1])
        return 2 * ink + MM**2 if choice is choices[0] else ink

    count, width = max([choices[0], *fitting], key=labelled)
    return start + np.arange(count) * width, width


def _bars(ink: Ink, rows: Sequence[Row]) -> Series:
    """Return for each row and column how much ink lies near the baseline, in mm."""
    present = ink.level > max(ink.faint, 0.25)
    tops = [max(round(row.baseline) - 5 * MM, 0) for row in rows]
    return np.array([present[top : top + 10 * MM].sum(axis=0) / MM for top in tops])


def _margins(bars: Series, edges: Series | list[float]) -> tuple[float, float]:
    """Return how far the separator that most rows have at these edges reaches to each side."""
    if not len(edges):
        return MARGIN, MARGIN
    reach = round(BAR_REACH_MM * MM)
    near = np.round(edges).astype(int)[:, None] + np.arange(-reach, reach + 1)
    heights = np.quantile(bars.take(near, axis=1, mode="clip"), 0.2, axis=(0, 1))
    for start, stop in runs(heights > BAR_MM):
        if start - 0.5 * MM <= reach < stop + 0.5 * MM:
            return max(reach - start + 1.5, MARGIN), max(stop - reach + 0.5, MARGIN)
    return MARGIN, MARGIN
