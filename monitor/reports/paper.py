"""ECG paper as SVG, at a true 25 mm/s and 10 mm/mV.

`strip` draws leads one under another. Other layouts compose `grid`, `calibration` and `trace`.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from markupsafe import Markup
from numpy.typing import NDArray

from monitor.events import Strip
from monitor.reports import svg

MM_PER_S, MM_PER_MV = 25.0, 10.0
SQUARE_MM = 5
CALIBRATION_MM = 10.0  # the room that the pulse takes, left of a trace
MARKS_MM = 10.0  # the room for marks, above the first lead
SMALLEST_REACH_MV, LARGEST_REACH_MV = 0.5, 4.0  # a lead's room on each side of its baseline
FINE, BOLD = "#f8dcdc", "#eba9a9"


class Mark(NamedTuple):
    """Words above the trace at time `t`, on the upper line or, if `minor`, the lower."""

    t: float
    words: str
    colour: str = svg.INK
    minor: bool = False


def grid(width: float, height: float) -> Markup:
    """Return lines every 1 mm and every 5 mm. They are paths, as printers blur patterns."""

    def lines(step: int) -> str:
        upright = (f"M{x},0V{height:g}" for x in range(0, int(width) + 1, step))
        level = (f"M0,{y}H{width:g}" for y in range(0, int(height) + 1, step))
        return "".join([*upright, *level])

    return svg.stroke(lines(1), FINE, 0.1) + svg.stroke(lines(SQUARE_MM), BOLD, 0.18)


def calibration(left: float, baseline: float) -> Markup:
    """Return the pulse of 1 mV and 200 ms."""
    pulse = f"M{left + 1:g},{baseline:g}h1.5v{-MM_PER_MV:g}h{0.2 * MM_PER_S:g}v{MM_PER_MV:g}h1.5"
    return svg.stroke(pulse, svg.INK, 0.22)


def trace(mv: NDArray[np.floating], fs: float, left: float, baseline: float) -> Markup:
    """Return one lead's line, with 0 mV at `baseline`. Missing samples leave a gap."""
    x = left + np.arange(len(mv)) * MM_PER_S / fs
    return svg.stroke(svg.polyline(x, baseline - MM_PER_MV * mv.astype(float)), svg.INK, 0.22)


def centred(mv: NDArray[np.floating]) -> NDArray[np.floating]:
    """Return a lead with its median at 0 mV."""
    present = mv[np.isfinite(mv)]
    return mv - np.median(present) if len(present) else mv


def strip(ecg: Strip, seconds: float, title: str, marks: Sequence[Mark] = ()) -> Markup:
    """Return paper that is `seconds` long, with each lead given the height that it needs."""
    width, top, parts = CALIBRATION_MM + seconds * MM_PER_S, MARKS_MM, []
    for column, name in enumerate(ecg.leads):
        mv = centred(ecg.samples[:, column])
        baseline = top + max(_room(mv), MM_PER_MV if column else SQUARE_MM)
        top = baseline + _room(-mv)
        parts += [calibration(0, baseline), trace(mv, ecg.fs, CALIBRATION_MM, baseline)]
        parts.append(svg.text(1, baseline + 3.4, name, fill=svg.INK, size=2.7))
    for mark in marks:
        x = CALIBRATION_MM + (mark.t - ecg.t) * MM_PER_S
        y, size = (7.6, 2.2) if mark.minor else (4.0, 3.0)
        if CALIBRATION_MM <= x <= width - 1:
            parts.append(svg.text(x, y, mark.words, "middle", mark.colour, size))
    return svg.picture(width, top, title, [grid(width, top), *parts])


def _room(mv: NDArray[np.floating]) -> float:
    """Return the whole large squares, in mm, that hold a lead's upward swing."""
    reach = float(mv[np.isfinite(mv)].max(initial=SMALLEST_REACH_MV))
    return SQUARE_MM * math.ceil(min(reach, LARGEST_REACH_MV) * MM_PER_MV / SQUARE_MM)
