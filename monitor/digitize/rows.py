"""Finds the rows of a page: the long unbroken lines that are neither text nor a frame."""

from dataclasses import dataclass

import numpy as np
from scipy import ndimage, signal

from monitor.digitize.ink import Ink
from monitor.digitize.model import MM, Mask, without_short
from monitor.digitize.path import PAYS, Path, Terrain

CLOSEST_MM = 6.0  # between two rows
EDGE_MM = 3.0  # a line this near the picture's top or bottom is the paper's edge
MOST_CANDIDATES = 30
SEARCH_MM = 20.0
WORD_MM = 12.0  # print has a break within this distance
SHORTEST_MM = 50.0  # of unbroken ink in a row
LEAST_SHARE = 0.4  # of the best row's unbroken ink
EVEN = 0.2  # of the distance between rows
RULED, RULED_SHARE = 0.15 * MM, 0.95  # a ruled line strays no further, for this much of its length


@dataclass(frozen=True, slots=True, eq=False)
class Row:
    """A row's usual height, its rough path over the page, and where that lies on ink."""

    baseline: float
    path: Path
    inked: Mask

    @property
    def unbroken(self) -> Mask:
        """The columns in which it is surely a line."""
        return without_short(~without_short(~self.inked, 2), WORD_MM * MM)


def find_rows(ink: Ink, terrain: Terrain) -> list[Row]:
    """Return the rows from the top down."""
    present, rows = ink.present, list[Row]()
    for height in _candidates(ink):
        row = _follow(terrain, present, height)
        if not EDGE_MM * MM < row.baseline < len(present) - EDGE_MM * MM:
            continue
        if row.unbroken.sum() >= SHORTEST_MM * MM and not any(_same(row, old) for old in rows):
            rows.append(row)
    ruled = [row for row in rows if _is_ruled(row, ink)]
    waves = [row for row in rows if row not in ruled]
    if not waves:
        return []
    most = max(row.unbroken.sum() for row in waves)
    waves = [row for row in waves if row.unbroken.sum() >= LEAST_SHARE * most]
    ends = np.median([_ends(row) for row in waves], axis=0)
    flat = [r for r in ruled if np.abs(ends - _ends(r)).max() < 3 * MM]
    heights = np.sort([row.baseline for row in waves])
    pitch = np.median(np.diff(heights)) if len(waves) > 1 else np.nan
    flat = [r for r in flat if abs(np.abs(heights - r.baseline).min() - pitch) < MM]  # not a frame
    return sorted(waves + flat, key=lambda row: row.baseline)


def with_blanks(rows: list[Row]) -> list[Row]:
    """Add an empty row wherever two rows are twice the usual distance apart."""
    gaps = np.diff([row.baseline for row in rows])
    usual, filled = np.sort(gaps)[(len(gaps) - 1) // 2], rows[:1]
    for gap, row in zip(gaps, rows[1:], strict=True):
        if abs(gap / usual - 2) < EVEN:
            level = np.full(len(row.inked), round(row.baseline - gap / 2))
            filled.append(Row(float(level[0]), Path(0, level, level), level < 0))
        filled.append(row)
    return filled


def _candidates(ink: Ink) -> list[float]:
    """Return the heights at which most lines lie, the likeliest first."""
    upper_edges = np.diff((ink.level / ink.faint - 1).clip(0, 1), axis=0).clip(0)
    profile = ndimage.gaussian_filter1d(upper_edges.sum(axis=1), 1.2 * MM, mode="constant")
    peaks, found = signal.find_peaks(profile, distance=CLOSEST_MM * MM / 2, prominence=0)
    order = np.argsort(-found["prominences"])[:MOST_CANDIDATES]
    strong = found["prominences"][order] >= 0.08 * found["prominences"].max(initial=0)
    return [float(peak) for peak in peaks[order[strong]]]


def _follow(terrain: Terrain, present: Mask, height: float) -> Row:
    path = terrain.follow(height, (0, present.shape[1]), SEARCH_MM, PAYS[1])
    inked = path.share(present) > 0.7
    row = Row(height, path, inked)
    heights = path.middle[row.unbroken]
    return Row(float(np.median(heights)), path, inked) if len(heights) else row


def _same(row: Row, other: Row) -> bool:
    together = np.abs(row.path.middle - other.path.middle)[row.unbroken] < 0.5 * MM
    return abs(row.baseline - other.baseline) < CLOSEST_MM * MM or together.mean() > 0.5


def _is_ruled(row: Row, ink: Ink) -> bool:
    columns = np.flatnonzero(row.unbroken)
    columns = columns[len(columns) // 12 : -len(columns) // 12]  # without pulses and corners
    heights = row.path.middle[columns]
    line = np.polynomial.Polynomial.fit(columns, heights, 2)(columns)
    under = ink.level[np.round(line).astype(int).clip(0, len(ink.level) - 1), columns]
    return bool(np.mean((np.abs(heights - line) < RULED) | (under > 0.5)) > RULED_SHARE)


def _ends(row: Row) -> tuple[int, int]:
    columns = np.flatnonzero(row.unbroken)
    return int(columns[0]), int(columns[-1])
