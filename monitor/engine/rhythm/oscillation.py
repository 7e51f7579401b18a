"""The rate of a tachycardia from its waveform, for when its complexes run into one another."""

import numpy as np

from monitor.engine.dsp.jit import Floats
from monitor.engine.dsp.timebase import MASK, RATE, span

STEP = 2  # samples that are averaged into one point
SLOPE = 2  # points over which a slope is taken; slopes hide the baseline's drift
LONGEST_S = 4.0
SHORTEST_LAG, LONGEST_LAG = span(0.16) // STEP, span(0.7) // STEP
SHORTER_WINS = 0.6  # two cycles repeat as well as one does, and in bidirectional runs better
LEAST_REPETITION = 0.15


def rate(clean: Floats, start_s: float, stop_s: float) -> tuple[float, float]:
    """Return the cycles a minute at which the leads best repeat, and how well, from 0 to 1.

    Both are 0 if the wave does not repeat.
    """
    count = span(min(stop_s - start_s, LONGEST_S)) // STEP
    last = min(LONGEST_LAG, count // 2)
    if last <= SHORTEST_LAG + 1:
        return 0.0, 0.0
    wave = clean.take(np.arange(span(stop_s) - count * STEP, span(stop_s)) & MASK, axis=1)
    points = wave.reshape(len(wave), count, STEP).sum(axis=2, dtype=np.float64)
    slopes = points[:, SLOPE:] - points[:, :-SLOPE]
    products = np.fft.irfft(np.abs(np.fft.rfft(slopes, 1024)) ** 2)[:, : last + 2]
    likeness = products / (products[:, :1] + 1e-12) / (1 - np.arange(last + 2) / count)
    say = np.maximum(likeness[:, SHORTEST_LAG:].max(axis=1), 1e-6) ** 2  # a noisy lead has little
    curve = (say @ likeness / say.sum()).tolist()
    tops = [k for k in range(SHORTEST_LAG, last + 1) if curve[k - 1] < curve[k] >= curve[k + 1]]
    best = max((curve[k] for k in tops), default=0.0)
    if best < LEAST_REPETITION:
        return 0.0, 0.0
    lag = next(k for k in tops if curve[k] >= SHORTER_WINS * best)
    before, top, after = curve[lag - 1 : lag + 2]
    return 60 * RATE / STEP / (lag + (after - before) / (2 * (2 * top - before - after))), top
