"""Averages like beats out of the unfiltered history, so that the ST segment is undistorted."""

import numpy as np
from numpy.typing import NDArray

from monitor.engine.dsp.jit import Floats, kernel, part
from monitor.engine.dsp.timebase import MASK, RATE, span

BEFORE, AFTER = span(0.42), span(0.68)
"""The extent of the averaged beat around its fiducial point, in samples."""

FEWEST_BEATS = 4
KNOT_BEFORE, KNOT_WIDTH = span(0.09), span(0.02)  # where the baseline is sampled: a mains cycle
STEEPEST_WANDER = 0.8 / RATE  # mV a sample; a beat on a steeper baseline is left out

_PHASES = 2 * np.pi * np.outer([50, 60], np.arange(BEFORE + AFTER) / RATE)
_MAINS = np.linalg.qr(np.vstack([np.cos(_PHASES), np.sin(_PHASES)]).T)[0].astype(np.float32)


@part
def _knot(raw: Floats, lead: int, at: int) -> float:
    total = 0.0
    for n in range(at - KNOT_BEFORE, at - KNOT_BEFORE + KNOT_WIDTH):
        total += float(raw[lead, n & MASK])
    return total / KNOT_WIDTH


@kernel
def _average(raw: Floats, leads: int, beats: NDArray[np.int64]) -> Floats:
    """Each beat loses the line from its own baseline to the next beat's."""
    waves = np.zeros((leads, BEFORE + AFTER), np.float32)
    for lead in range(leads):
        count = 0
        for k in range(len(beats) - 1):
            at, level = beats[k], _knot(raw, lead, beats[k])
            slope = (_knot(raw, lead, beats[k + 1]) - level) / (beats[k + 1] - at)
            whole = abs(slope) < STEEPEST_WANDER
            for n in range(at - BEFORE, at + AFTER):
                whole &= abs(raw[lead, n & MASK]) < np.inf
            if whole:
                count += 1
                for i in range(BEFORE + AFTER):
                    baseline = level + slope * (i - BEFORE + KNOT_BEFORE)
                    waves[lead, i] += raw[lead, (at - BEFORE + i) & MASK] - baseline
        for i in range(BEFORE + AFTER):
            waves[lead, i] = waves[lead, i] / count if count >= FEWEST_BEATS else np.nan
    return waves


def average(raw: Floats, leads: int, beats: list[int]) -> Floats:
    """Return the mean of all but the last of these beats; NaN in a lead with too few whole ones."""
    waves = _average(raw, leads, np.array(beats, np.int64))
    waves -= waves @ _MAINS @ _MAINS.T
    return waves
