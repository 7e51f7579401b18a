"""Measures a run of fast, wide complexes from the waveform.

In rapid ventricular tachycardia the complexes run into one another, and QRS detectors lose them.
What remains is a large, smooth wave that repeats itself.
"""

import math
from typing import NamedTuple

import numpy as np

from monitor.engine.dsp.jit import Doubles, Floats, Row, Table, kernel, part, vector_part
from monitor.engine.dsp.timebase import MASK, RATE

STEP = 4  # samples that are averaged into one
SHORTEST, LONGEST = 11, 38  # periods in those: from 340 down to 100 a minute
CYCLES = 5
SHORTER_WINS = 0.85  # two cycles repeat as well as one does
_LENGTH = CYCLES * LONGEST + 1
_VECTOR = 32  # a loop is quickest over a multiple of this, so zeros follow the wave


class Oscillation(NamedTuple):
    """One lead over the last CYCLES cycles of the period at which the leads best repeat."""

    period_s: float
    repetition: float  # the mean correlation of a cycle with the next
    least_repetition: float
    evenness: float  # the smallest cycle's amplitude over the largest's
    rms_mv: float
    frequency_hz: float  # the mean frequency: low for a smooth wave


@part
def _moments(sums: Doubles, start: int, stop: int) -> tuple[float, float]:
    """Return a stretch's sum and its energy about its mean, from running sums of x and x²."""
    total, squares = sums[stop, 0] - sums[start, 0], sums[stop, 1] - sums[start, 1]
    return total, max(squares - total * total / (stop - start), 1e-9)


@vector_part
def _correlation(wave: Floats, sums: Doubles, start: int, stop: int, lag: int) -> float:
    """Return a stretch's correlation with the one `lag` before it."""
    length, product = stop - start, np.float32(0)
    for i in range(length + -length % _VECTOR if stop == _LENGTH else length):
        product += wave[np.uint64(start + i)] * wave[np.uint64(start - lag + i)]
    (a, mine), (b, theirs) = _moments(sums, start, stop), _moments(sums, start - lag, stop - lag)
    return float(product - a * b / length) / math.sqrt(mine * theirs)


@part
def _describe(wave: Floats, sums: Doubles, period: int, out: Row) -> None:
    out.period_s, out.repetition, out.least_repetition = period * STEP / RATE, 0.0, 1.0
    first = _LENGTH - CYCLES * period
    least = most = total = _moments(sums, first, first + period)[1]
    for start in range(first + period, _LENGTH, period):
        best, energy = -1.0, _moments(sums, start, start + period)[1]
        for lag in range(period - period // 8, min(period + period // 8, start) + 1):
            best = max(best, _correlation(wave, sums, start, start + period, lag))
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
    waves = np.zeros((len(clean), _LENGTH + _VECTOR), np.float32)
    sums = np.zeros((len(clean), _LENGTH + 1, 2))
    for lead in range(len(clean)):
        plain = squared = 0.0
        for i in range(_LENGTH):
            first, total = stop - (_LENGTH - i) * STEP, np.float32(0)
            for k in range(STEP):
                total += clean[lead, (first + k) & MASK]
            x = waves[lead, i] = total / STEP
            plain, squared = plain + float(x), squared + float(x * x)
            sums[lead, i + 1, 0], sums[lead, i + 1, 1] = plain, squared
    period, best = SHORTEST, -np.inf
    for trial in range(SHORTEST, LONGEST + 1):
        start, score = _LENGTH - (CYCLES - 1) * trial, 0.0
        for lead in range(len(clean)):
            score += max(_correlation(waves[lead], sums[lead], start, _LENGTH, trial), 0.0) ** 2
        if score * (SHORTER_WINS**2 if trial > 1.6 * period else 1.0) > best:
            period, best = trial, score
    best = -1.0
    for lead in range(len(clean)):
        _describe(waves[lead], sums[lead], period, table[lead])
        best = max(best, table[lead].repetition)
    return best
