"""Finds where the rows begin and end, and where one lead gives way to the next."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy import ndimage

from monitor.digitize.ink import Ink
from monitor.digitize.model import FS, MM, Series, runs
from monitor.digitize.pulses import Pulses
from monitor.digitize.rows import Row

USUAL_S = 10.0
TAIL_MM = 6.0  # a pulse's foot is no longer than this
CLEAR_OF_PULSE = 0.4 * MM
SEARCH_MM = 30  # around a row's rough end
LEAD_MM = 6.0  # a shorter line at a row's end is a label or a pulse's foot
EXACT_MM = 0.6  # a row this close to the usual length has that length
CROPPED = 0.85  # a page may have lost the rest of the usual length
OVERHANG = 0.1 * MM  # of a pen beyond the end of its line
MARGIN = 0.2 * MM  # at a lead's end, where its ink runs into its neighbour's
BAR_MM, BAR_REACH_MM = 2.8, 1.25  # a separator's least height, and its greatest half width
LABEL_MM = (-2.0, 6.0)  # where a lead's label and separator lie, from its start


@dataclass(frozen=True, slots=True)
class Column:
    """The page columns in which a lead's time starts and stops, and those clear of separators."""

    start: float
    stop: float
    clear: tuple[int, int]
    first_sample: int


def find_extent(
    ink: Ink, rows: Sequence[Row], pulses: tuple[Pulses | None, Pulses | None], speed: float
) -> tuple[float, float]:
    """Return the columns at which the rows' time starts and stops."""
    left, right = pulses
    start, start_seen = _end(ink, rows, left, 1)
    stop, stop_seen = _end(ink, rows, right, -1)
    usual, sample = USUAL_S * speed * MM, speed * MM / FS
    stop += sample
    excess = stop - start - usual
    if -EXACT_MM * MM < excess < TAIL_MM * MM and start_seen != stop_seen:
        start = start if start_seen else stop - usual  # the rest is the pulse's foot
        return start, start + usual
    if abs(excess) < EXACT_MM * MM:
        return start + excess / 2, stop - excess / 2
    return start, stop


def _end(ink: Ink, rows: Sequence[Row], pulses: Pulses | None, step: int) -> tuple[float, bool]:
    """Return one end of the rows, and whether it stands free of a pulse."""
    last = ink.level.shape[1] - 1
    limit = 0.0 if pulses is None else pulses.edge if step > 0 else last - pulses.edge
    cut = 0 if pulses is None else round(limit + CLEAR_OF_PULSE)
    ends = np.array([_row_end(ink, row, cut, step) for row in rows])
    # A break near a row's end moves it inwards, and a label that touches it outwards.
    support = (np.abs(ends - ends[:, None]) < 0.2 * MM).sum(axis=1)
    rough = ends[support == support.max()].min()
    end = float(np.median(ends[np.abs(ends - rough) < 0.2 * MM]))
    free = pulses is None or ends.min() > cut
    end = end + OVERHANG if end > cut else limit
    return (end if step > 0 else last - end), bool(free and support.max() > len(rows) / 3)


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


def find_columns(
    ink: Ink, rows: Sequence[Row], extent: tuple[float, float], count: int, speed: float
) -> list[Column]:
    """Divide the extent among `count` leads. There are more columns if the page has more."""
    start, stop = extent
    starts, width = _starts(ink, rows, extent, count, USUAL_S * speed * MM / count)
    stops = np.minimum(starts + width, stop)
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
    ink: Ink, rows: Sequence[Row], extent: tuple[float, float], count: int, usual: float
) -> tuple[Series, float]:
    """Return the columns' starts and their width."""
    start, length = extent[0], extent[1] - extent[0]
    even = start + np.arange(count) * length / count
    if count == 1 or abs(length - count * usual) < 1:
        return even, length / count
    gap = (length - count * usual) / (count - 1)
    spaced = start + np.arange(count) * (usual + gap)
    blank = np.mean([~row.inked for row in rows], axis=0)
    if gap > 2 and np.mean([blank[round(at - gap) : round(at)].mean() for at in spaced[1:]]) > 0.4:
        return spaced, usual
    fitting = int(np.ceil(length / usual - 0.3))
    standard = start + np.arange(max(fitting, count)) * usual
    if length < CROPPED * count * usual:
        return even, length / count
    if length < count * usual + TAIL_MM * MM:
        return standard, usual
    marks = _marks(ink, rows)
    if fitting > count and _labelled(marks, standard) > 1.3 * _labelled(marks, even):
        return standard, usual
    return even, length / count


def _marks(ink: Ink, rows: Sequence[Row]) -> Series:
    """Return each column's dark ink near the rows, but not on them."""
    heights, marks = np.arange(len(ink.level))[:, None], np.zeros(ink.level.shape[1])
    for row in rows:
        near = slice(max(round(row.baseline) - 12 * MM, 0), round(row.baseline) + 12 * MM)
        top = ndimage.minimum_filter1d(row.path.middle, 7) - 0.5 * MM
        bottom = ndimage.maximum_filter1d(row.path.middle, 7) + 0.5 * MM
        off = (heights[near] < top) | (heights[near] > bottom)
        marks += (off & (ink.level[near] > 0.6)).sum(axis=0)
    return marks


def _labelled(marks: Series, starts: Series) -> float:
    low, high = (round(mm * MM) for mm in LABEL_MM)
    return float(np.median([marks[round(at) + low : round(at) + high].sum() for at in starts[1:]]))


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
