"""Median beats on ECG paper, with the boundaries that the intervals were measured between."""

import math
from typing import NamedTuple

import numpy as np
from markupsafe import Markup

from monitor.reports import paper, svg
from monitor.reports.twelve_lead import WIDTH_MM, room
from monitor.resting.amplitudes import baseline
from monitor.resting.model import Boundaries, Interpretation, Signal

COLUMNS = 6
CELL_MM, GAP_MM = 40, 1.5
MARGIN_MS = 30.0  # shown outside the first and the last boundary
USUAL_QT_MS, USUAL_PR_MS = 400.0, 160.0  # shown where the wave was not found
TICK_MM = 4
MOST_ROOM_MM = 70  # on each side of the baseline
LONGEST_LABEL = 12
COLOURS = {
    "p_on": "#1560a8",
    "p_off": "#1560a8",
    "qrs_on": "#16202a",
    "qrs_off": "#16202a",
    "t_off": "#1b7a3d",
}


class Medians(NamedTuple):
    """Pictures of up to six leads each, and the speed of their paper."""

    rows: list[Markup]
    mm_per_s: float


class _View(NamedTuple):
    """The stretch of a median beat that fills a cell."""

    from_ms: float
    mm_per_s: float

    def x(self, ms: float) -> float:
        return (ms - self.from_ms) * self.mm_per_s / 1000


def median_beats(ecg: Interpretation) -> Medians | None:
    """Draw the beats at double speed, or at 25 mm/s if they are too long for that."""
    marks = ecg.boundaries
    if marks.qrs_on is None:
        return None
    beats = [
        (name, lead.median - baseline(lead.median, marks.qrs_on))
        for name, lead in ecg.leads.items()
        if lead.median is not None and np.isfinite(lead.median).any()
    ]
    first = marks.qrs_on - USUAL_PR_MS if marks.p_on is None else marks.p_on
    last = marks.qrs_on + USUAL_QT_MS if marks.t_off is None else marks.t_off
    fits = (last - first + 2 * MARGIN_MS) / 1000 * 2 * paper.MM_PER_S <= CELL_MM - GAP_MM
    speed = paper.MM_PER_S * (2 if fits else 1)
    view = _View((first + last - (CELL_MM - GAP_MM) / speed * 1000) / 2, speed)
    rows = [
        _row(beats[at : at + COLUMNS], ecg.fs, marks, view) for at in range(0, len(beats), COLUMNS)
    ]
    return Medians(rows, speed) if rows else None


def _row(beats: list[tuple[str, Signal]], fs: float, marks: Boundaries, view: _View) -> Markup:
    start = max(math.ceil(view.from_ms * fs / 1000), 0)
    stop = int((view.from_ms / 1000 + (CELL_MM - GAP_MM) / view.mm_per_s) * fs)
    shown = np.concatenate([mv[start:stop] for _, mv in beats])
    level = room(np.append(shown, 1.1), MOST_ROOM_MM)  # clear of the calibration pulse
    height = level + room(-shown, MOST_ROOM_MM)
    parts = [paper.grid(WIDTH_MM, height), paper.calibration(0, level)]
    for column, (name, mv) in enumerate(beats):
        left = paper.CALIBRATION_MM + paper.SQUARE_MM + column * CELL_MM
        drawn_fs = fs * paper.MM_PER_S / view.mm_per_s
        parts.append(paper.trace(mv[start:stop], drawn_fs, left + view.x(start * 1000 / fs), level))
        parts.append(svg.text(left, 4.2, name[:LONGEST_LABEL], fill=svg.INK, size=3.4))
        for mark, ms in marks._asdict().items():
            if ms is not None:
                tick = f"M{left + view.x(ms):.2f},{level - TICK_MM}v{2 * TICK_MM}"
                parts.append(svg.stroke(tick, COLOURS[mark], 0.18))
    title = f"Median beats of {', '.join(name for name, _ in beats)}"
    return svg.picture(WIDTH_MM, height, title, parts)
