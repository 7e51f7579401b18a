"""Measures a run of fast, wide complexes from the waveform.

In rapid ventricular tachycardia the complexes run into one another, and QRS detectors lose them.
What remains is a large, smooth wave that repeats itself.
"""

import math
from typing import NamedTuple

import numpy as np

from monitor.dsp.jit import Floats, Row, Table, kernel, part, vector_part
from monitor.dsp.timebase import MASK, RATE

STEP = 4  # samples that are averaged into one
SHORTEST, LONGEST = 11, 38  # periods in those: from 340 down to 100 a minute
CYCLES = 5
SHORTER_WINS = 0.85  # two cycles repeat as well as one does
_LENGTH = CYCLES * LONGEST + 1


class Oscillation(NamedTuple):
    """One lead over the last CYCLES cycles of the period at which the leads best repeat."""

    period_s: float
    repetition: float  # the mean correlation of a cycle with the next
    least_repetition: float
    evenness: float  # the smallest cycle's amplitude over the largest's
    rms_mv: float
    frequency_hz: float  # the mean frequency: low for a smooth wave


@vector_part
def _correlation(wave: Floats, start: int, length: int, lag: int) -> tuple[float, float]:
    """Return a stretch's correlation with the one `lag` before it, and its own energy."""
    a = b = ab = aa = bb = np.float32(0)
    for i in range(length):
        x, y = wave[np.uint64(start + i)], wave[np.uint64(start - lag + i)]
        a, b, ab, aa, bb = a + x, b + y, ab + x * y, aa + x * x, bb + y * y
    mine, theirs = max(float(aa - a * a / length), 1e-9), max(float(bb - b * b / length), 1e-9)
    return float(ab - a * b / length) / math.sqrt(mine * theirs), mine


@part
def _describe(wave: Floats, period: int, out: Row) -> None:
    out.period_s, out.repetition, out.least_repetition = period * STEP / RATE, 0.0, 1.0
    first = _LENGTH - CYCLES * period
    least = most = total = _correlation(wave, first, period, 0)[1]
    for start in range(first + period, _LENGTH, period):
        best, energy = -1.0, 0.0
        for lag in range(period - period // 8, min(period + period // 8, start) + 1):
            correlation, energy = _correlation(wave, start, period, lag)
            best = max(best, correlation)
        out.repetition += best / (CYCLES - 1)
        out.least_repetition = min(out.least_repetition, best)
        least, most, total = min(least, energy), max(most, energy), total + energy
    slopes = 0.0
    for i in range(first, _LENGTH):
        slopes += (wave[i] - wave[i - 1]) ** 2
    out.evenness, out.rms_mv = math.sqrt(least / most), math.sqrt(total / (CYCLES * period))
    out.frequency_hz = math.sqrt(slopes / total) * RATE / STEP / (2 * math.pi)


@kernel
def measure(clean: Floats, stop: int, table: Table) -> float:
    """Fill `table` with each lead's `Oscillation` before `stop`; return the best repetition."""
    waves = np.zeros((len(clean), _LENGTH), np.float32)
    for lead in range(len(clean)):
        for i in range(_LENGTH):
            first, total = stop - (_LENGTH - i) * STEP, np.float32(0)
            for k in range(STEP):
                total += clean[lead, (first + k) & MASK]
            waves[lead, i] = total / STEP
    period, best = SHORTEST, -np.inf
    for trial in range(SHORTEST, LONGEST + 1):
        length, score = (CYCLES - 1) * trial, 0.0
        for wave in waves:
            score += max(_correlation(wave, _LENGTH - length, length, trial)[0], 0.0) ** 2
        if score * (SHORTER_WINS**2 if trial > 1.6 * period else 1.0) > best:
            period, best = trial, score
    best = -1.0
    for lead in range(len(clean)):
        _describe(waves[lead], period, table[lead])
        best = max(best, table[lead].repetition)
    return best
