"""Measures the last three seconds of a lead for the signs of ventricular fibrillation.

The spectral test is that of Hasso, "Electrocardiogram (ECG) Signal Diagnosis Based on Component
Extraction" (2013), section XVIII: take the amplitude spectrum under a Hamming window, find its peak
between 0.5 and 9 Hz, zero every component under 5% of that peak, and describe what remains.

Departures from the paper:
- The window is 192 points at 62.5 Hz, not 1024 points, so that the alarm rings sooner. The spectrum
  stops at 24 Hz.
- An amplitude is the true modulus, not the sum of the real and imaginary magnitudes, which changes
  with phase.
- The paper does not define its descriptors. Ours is the share of the remaining amplitude that lies
  from 0.7 to 1.4 times the peak's frequency.
- The test is one clue among several, and decides nothing alone.
"""

import math
from typing import NamedTuple

import numpy as np

from monitor.engine.dsp.jit import Floats, Row, Table, kernel, vector_part
from monitor.engine.dsp.timebase import FRAME, FRAME_MASK, MASK, RATE

STEP = 4  # samples that are averaged into one point
POINTS = 192
POINT_HZ = RATE / STEP
WINDOW_S = POINTS / POINT_HZ

BIN_HZ = 0.25
PEAK_LOW_HZ, PEAK_HIGH_HZ = 0.5, 9.0
INSIGNIFICANT = 0.05  # of the peak
NEAR_LOW, NEAR_HIGH = 0.7, 1.4  # times the peak's frequency
DRIFT_HZ, FAST_HZ, QRS_HZ, TOP_HZ = 2.0, 13.0, 11.0, 24.0

CYCLE_LAG, BEAT_LAG, LONGEST_LAG = 7, 22, 90  # points: 0.11, 0.35 and 1.44 s
RESTING = 0.25  # of the mean slope
STROKE = 0.6  # of the root mean square slope

_FRAMES = int(WINDOW_S) * RATE // FRAME
_TINY = 1e-9
_PHASES = 2 * np.pi * np.outer(np.arange(0, TOP_HZ, BIN_HZ), np.arange(POINTS) / POINT_HZ)
FOURIER = (np.array([np.cos(_PHASES), np.sin(_PHASES)]) * np.hamming(POINTS)).astype(np.float32)
"""The windowed cosine and sine of each bin."""


class Waves(NamedTuple):
    """One lead over the last WINDOW_S. Shares and correlations run up to 1."""

    rms_mv: float
    lost: float  # the share of samples that are missing or clipped
    hiss: float  # the noise between complexes over the mean magnitude in the QRS band
    resting: float  # the share of the time in which the trace hardly moves
    slope_fill: float  # the mean slope over its root mean square: 0.9 for a sine, low for spikes
    corners: float  # the kurtosis of the curvature: 1.5 for a sine, 3 for noise
    stroke_hz: float  # how often a steep fall turns into a steep rise
    leakage: float  # what is left when the wave is added to itself half a mean period later
    cycle_likeness: float  # the wave's best correlation with itself one fast cycle later
    beat_likeness: float  # the slope's best correlation with itself one heartbeat later
    beat_excess: float  # and how far that exceeds its best after one fast cycle
    peak_hz: float
    near_peak: float  # the share of the significant spectrum that lies around its peak
    fast_share: float  # of the power, from PEAK_HIGH_HZ to FAST_HZ
    qrs_share: float  # of the power above DRIFT_HZ, that above QRS_HZ


@vector_part
def _likeness(wave: Floats, shortest: int, longest: int) -> float:
    """Return a wave's best correlation with itself over a range of lags."""
    best, energy = -np.inf, _TINY
    for x in wave:
        energy += x * x
    for lag in range(shortest, longest):
        total = np.float32(0)
        for i in range(len(wave) - lag):
            total += wave[np.uint64(i)] * wave[np.uint64(i + lag)]
        best = max(best, float(total / (len(wave) - lag)))
    return best * len(wave) / energy


@vector_part
def _leakage(wave: Floats, mean_slope: float) -> float:
    size = left = whole = 0.0
    for x in wave:
        size += abs(x) / POINTS
    half = max(1, int(min(math.pi * size / (mean_slope + _TINY) + 0.5, POINTS / 5)))
    for i in range(half, POINTS):
        left += abs(wave[i] + wave[i - half])
        whole += abs(wave[i]) + abs(wave[i - half])
    return left / (whole + _TINY)


@vector_part
def _describe_slope(wave: Floats, slope: Floats, out: Row) -> None:
    count = len(slope)
    mean = square = bend_2 = bend_4 = 0.0
    for x in slope:
        mean, square = mean + abs(x) / count, square + x * x / count
    steep, rising, strokes, resting = STROKE * math.sqrt(square), True, 0, 0
    for i in range(1, count):
        bend = (slope[i] - slope[i - 1]) ** 2
        bend_2, bend_4 = bend_2 + bend, bend_4 + bend * bend
        resting += abs(slope[i]) < RESTING * mean
        smooth = (slope[i] + slope[i - 1]) / 2
        if abs(smooth) > steep and (smooth > 0) != rising:
            rising = not rising
            strokes += rising
    out.resting, out.slope_fill = resting / count, mean / (math.sqrt(square) + _TINY)
    out.corners = count * bend_4 / (bend_2 * bend_2 + _TINY**2)
    out.stroke_hz = max(strokes - 1, 0) / WINDOW_S
    out.leakage = _leakage(wave, mean)


@vector_part
def _describe_spectrum(wave: Floats, fourier: Floats, amplitudes: Floats, out: Row) -> None:
    first = int(PEAK_LOW_HZ / BIN_HZ)
    peak = first
    for k in range(first, len(amplitudes)):
        real = imaginary = np.float32(0)
        for i in range(POINTS):
            real += fourier[0, k, i] * wave[i]
            imaginary += fourier[1, k, i] * wave[i]
        amplitudes[k] = math.sqrt(real * real + imaginary * imaginary)
        if k * BIN_HZ <= PEAK_HIGH_HZ and amplitudes[k] > amplitudes[peak]:
            peak = k
    near = fast = qrs = 0.0
    significant = total = undrifting = _TINY
    for k in range(first, len(amplitudes)):
        hz, amplitude, power = k * BIN_HZ, amplitudes[k], amplitudes[k] ** 2
        total += power
        fast += power * (PEAK_HIGH_HZ < hz < FAST_HZ)
        undrifting += power * (hz >= DRIFT_HZ)
        qrs += power * (hz >= QRS_HZ)
        if amplitude >= INSIGNIFICANT * amplitudes[peak]:
            significant += amplitude
            near += amplitude * (NEAR_LOW * peak - 0.5 <= k <= NEAR_HIGH * peak + 0.5)
    out.peak_hz, out.near_peak = peak * BIN_HZ, near / significant
    out.fast_share, out.qrs_share = fast / total, qrs / undrifting


@vector_part
def _describe_frames(frames: Table, lead: int, stop: int, out: Row) -> None:
    lost, qrs, calm = 0, 0.0, 0.0
    for k in range(stop - _FRAMES, stop):
        frame = frames[lead, k & FRAME_MASK]
        lost += frame.missing + frame.lead_off
        qrs += frame.qrs / _FRAMES
        calm += 1 / (frame.muscle + _TINY)  # a harmonic mean passes over the complexes
    out.lost = lost / (_FRAMES * FRAME)
    out.hiss = math.sqrt(_FRAMES / calm / FRAME) / (qrs + _TINY)


@kernel
def measure(clean: Floats, frames: Table, now: int, fourier: Floats, table: Table) -> None:
    """Fill `table` with each lead's `Waves` for the window before sample `now`."""
    amplitudes = np.empty(fourier.shape[1], np.float32)
    wave, slope = np.empty(POINTS, np.float32), np.empty(POINTS - 1, np.float32)
    for lead in range(len(table)):
        out, start, level = table[lead], now - POINTS * STEP, 0.0
        for i in range(POINTS):
            total = 0.0
            for n in range(start + i * STEP, start + (i + 1) * STEP):
                total += clean[lead, n & MASK]
            wave[i] = total / STEP
            level += wave[i] / POINTS
        energy = 0.0
        for i in range(POINTS):
            wave[i] -= level
            energy += wave[i] ** 2
            if i:
                slope[i - 1] = wave[i] - wave[i - 1]
        out.rms_mv = math.sqrt(energy / POINTS)
        out.cycle_likeness = _likeness(wave, CYCLE_LAG, BEAT_LAG + 1)
        out.beat_likeness = _likeness(slope, BEAT_LAG, LONGEST_LAG)
        out.beat_excess = out.beat_likeness - _likeness(slope, CYCLE_LAG, BEAT_LAG)
        _describe_slope(wave, slope, out)
        _describe_spectrum(wave, fourier, amplitudes, out)
        _describe_frames(frames, lead, now // FRAME, out)
