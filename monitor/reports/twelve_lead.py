"""The standard printout of a resting ECG: three rows of four leads, and a rhythm strip."""

import math
from collections.abc import Mapping, Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from markupsafe import Markup
from numpy.typing import NDArray

from monitor.reports import paper, svg

SECONDS = 10.0
LAYOUT = (("I", "aVR", "V1", "V4"), ("II", "aVL", "V2", "V5"), ("III", "aVF", "V3", "V6"))
RHYTHM_LEADS = ("II", "V1", "V5")  # by how well they show P waves
NEARLY_ALL = 0.75  # of the samples of the longest lead, for a rhythm strip
MOST_WHOLE_ROWS = 6  # up to this many leads each get the full width
WIDTH_MM = paper.CALIBRATION_MM + SECONDS * paper.MM_PER_S
HEIGHT_MM = 125  # what a landscape A4 or Letter sheet has left under the heading
LEAST_ROOM_MM, MOST_ROOM_MM = 10, 40  # on each side of a baseline
LEAST_GAP_MM = 15  # between baselines; very many rows take more than a sheet
LABEL_MM = 5  # room for a lead's name, over the calibration pulse
LONGEST_LABEL = 24

Lead = NDArray[np.floating]
Row = Sequence[tuple[str, Lead]]
"""Leads side by side, each with the samples of its share of the time."""


class Printout(NamedTuple):
    """The picture, and the leads that run off its top or bottom."""

    picture: Markup
    cut_off: list[str]


def printout(leads: Mapping[str, Lead], fs: float) -> Printout:
    """Return the first ten seconds on ECG paper. Time runs on across the columns."""
    shown = {name: paper.centred(mv[: round(SECONDS * fs)]) for name, mv in leads.items()}
    rows = [_cut(names, shown) for names in arrange(list(shown), _longest(shown))]
    baselines, height = _baselines(rows)
    parts, cut_off = [paper.grid(WIDTH_MM, height)], []
    for row, baseline in zip(rows, baselines, strict=True):
        parts += _draw(row, fs, baseline)
        for name, mv in row:
            y = baseline - paper.MM_PER_MV * mv
            if name not in cut_off and ((y < 0) | (y > height)).any():
                cut_off.append(name)
    title = "The ECG at 25 mm/s and 10 mm/mV"
    return Printout(svg.picture(WIDTH_MM, height, title, parts), cut_off)


def _longest(leads: Mapping[str, Lead]) -> list[str]:
    known = {name: int(np.isfinite(mv).sum()) for name, mv in leads.items()}
    return [name for name in leads if known[name] >= NEARLY_ALL * max(known.values())]


def arrange(names: Sequence[str], whole: Sequence[str] = ()) -> list[Sequence[str]]:
    """Return the rows of lead names. A standard lead that is absent keeps its place.

    The rhythm strip is one of the `whole` leads, if they are given.
    """
    standard = [name for column in zip(*LAYOUT, strict=True) for name in column if name in names]
    others = [name for name in names if name not in standard]
    if len(names) <= MOST_WHOLE_ROWS:
        return [[name] for name in standard + others]
    whole = whole or names
    rhythm = next((name for name in RHYTHM_LEADS if name in whole), whole[0])
    if len(standard) > MOST_WHOLE_ROWS:
        return [*LAYOUT, *_in_columns(others), [rhythm]]
    return [*_in_columns(standard + others), [rhythm]]


def _in_columns(names: Sequence[str]) -> list[Sequence[str]]:
    columns = len(LAYOUT[0])
    count = math.ceil(len(names) / columns)
    padded = [*names, *[""] * (count * columns - len(names))]
    return [padded[row::count] for row in range(count)]


def _cut(names: Sequence[str], leads: Mapping[str, Lead]) -> Row:
    length = max(map(len, leads.values()))
    edges = pairwise(np.linspace(0, length, len(names) + 1).round().astype(int))
    absent = np.full(length, np.nan)
    return [(name, leads.get(name, absent)[a:b]) for name, (a, b) in zip(names, edges, strict=True)]


def _baselines(rows: Sequence[Row]) -> tuple[list[float], float]:
    """Give each row the height that it needs. If the sheet is too small, rows overlap.

    The gain never changes, and the outer rows keep their room.
    """
    joined = [np.concatenate([mv for _, mv in row]) for row in rows]
    above = [max(room(mv), LEAST_ROOM_MM + LABEL_MM) for mv in joined]
    below = [room(-mv) for mv in joined]
    gaps = [down + up for down, up in zip(below, above[1:], strict=False)]
    free = HEIGHT_MM - above[0] - below[-1]
    while sum(gaps) > free and max(gaps) > LEAST_GAP_MM:
        gaps[gaps.index(max(gaps))] -= paper.SQUARE_MM
    baselines = np.cumsum([above[0], *gaps]).tolist()
    return baselines, baselines[-1] + below[-1]


def room(mv: Lead, most_mm: int = MOST_ROOM_MM) -> int:
    """Return the whole large squares, in mm, that hold an upward swing."""
    reach_mm = paper.MM_PER_MV * float(mv[np.isfinite(mv)].max(initial=0.0))
    squares = math.ceil(min(max(reach_mm, LEAST_ROOM_MM), most_mm) / paper.SQUARE_MM)
    return squares * paper.SQUARE_MM


def _draw(row: Row, fs: float, baseline: float) -> list[Markup]:
    parts, left = [paper.calibration(0, baseline)], paper.CALIBRATION_MM
    for column, (name, mv) in enumerate(row):
        if column:
            parts.append(svg.stroke(f"M{left:.2f},{baseline - 4:g}v3m0,2v3", svg.INK, 0.3))
        label = name[:LONGEST_LABEL]
        if np.isfinite(mv).any():
            parts.append(paper.trace(mv, fs, left, baseline))
        elif name:
            label += ": no signal"
        parts.append(svg.text(left + 1, baseline - 8, label, fill=svg.INK, size=3.4))
        left += len(mv) * paper.MM_PER_S / fs
    return parts
