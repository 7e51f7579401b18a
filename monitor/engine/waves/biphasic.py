"""Carries the end of a biphasic T wave past its second phase.

The marked databases have few such waves, and the network ends them near the second peak.
"""

import math

import numpy as np

from monitor.engine.dsp.timebase import span
from monitor.engine.waves.window import LENGTH, Marks, Wave

SMALLEST_MV = 0.05  # each phase, from the level before the QRS
BALANCE = 0.5  # the least that the second phase is of the first
REACH = span(0.1)  # within which the second phase must die away
OVER = 0.15  # to this share of its height

_QRS_ON, _T_ON, _T_OFF = 3, 6, 8


def complete(waves: Wave, marks: Marks) -> None:
    """Move each lead's T end, in place, if it lies on a second phase of the opposite sign."""
    for index, lead in enumerate(marks.tolist()):
        wave = waves[index]
        if math.isnan(lead[_T_OFF]) or lead[_T_OFF] + REACH >= LENGTH:
            continue
        start, end, level = int(lead[_T_ON]), int(lead[_T_OFF]), wave[int(lead[_QRS_ON])]
        height = float(wave[end] - level)
        if abs(height) < SMALLEST_MV:
            continue
        second = (wave[start : end + REACH] - level) * math.copysign(1, height)
        first_mv, tail = -float(second[: end - start + 1].min()), second[end - start :]
        second_mv = float(tail.max())
        if first_mv > SMALLEST_MV and second_mv > BALANCE * first_mv:
            over = np.flatnonzero(tail < OVER * second_mv)
            if len(over):
                marks[index, _T_OFF] = end + over[0]
