"""The window in which every method sees a beat: one rate, and one place for the R wave."""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from monitor.engine.dsp.timebase import RATE, span

POINTS = ("p_on", "p_peak", "p_off", "qrs_on", "r_peak", "qrs_off", "t_on", "t_peak", "t_off")
P, QRS, T = slice(0, 3), slice(3, 6), slice(6, 9)

R = span(0.448)  # room for a PR interval of 400 ms
LENGTH = R + span(0.704)
USUAL_RR_S = 0.9  # stands in for an interval that is not known
LARGEST_MV = 100.0  # beyond this a sample is not ECG
FLAT_MV = 0.01  # a lead that moves less than this has no waves

Wave = NDArray[np.float32]
"""A row for each lead, in mV."""
Marks = NDArray[np.float64]
"""A row for each lead and a column for each of `POINTS`; NaN where absent."""

_STEPS = np.arange(LENGTH) - R


class View(NamedTuple):
    """A beat's window, the average of beats like it, and the intervals on each side in seconds."""

    beat: Wave
    average: Wave
    rr_before: float
    rr_after: float


def interval(rr: float | None) -> float:
    """Return an RR interval in seconds, or a usual one if it is unknown."""
    return float(rr) if rr is not None and 0 < rr < math.inf else USUAL_RR_S


def cut(wave: NDArray[np.floating], fs: float, r: float) -> Wave:
    """Return the window around sample `r`. Gaps are bridged, and the wave's ends are held."""
    if not np.abs(wave).max() < LARGEST_MV:
        wave = _bridged(wave)
    if fs == RATE and r == int(r):
        return wave.take(_STEPS + int(r), axis=1, mode="clip").astype(np.float32, copy=False)
    taps = max(1, round(fs / RATE))  # their mean keeps what is too fast from folding down
    at = r + (_STEPS[:, None] + (np.arange(taps) + 0.5) / taps - 0.5) * (fs / RATE)
    at = at.clip(0, wave.shape[1] - 1)
    low = at.astype(np.intp)
    left, right = wave[:, low], wave.take(low + 1, axis=1, mode="clip")
    window: Wave = (left + (right - left) * (at - low)).mean(axis=2).astype(np.float32)
    return window


def _bridged(wave: NDArray[np.floating]) -> Wave:
    bridged = np.zeros(wave.shape, np.float32)
    for lead, samples in enumerate(wave):
        known = np.flatnonzero(np.abs(samples) < LARGEST_MV)
        if len(known):
            bridged[lead] = np.interp(np.arange(len(samples)), known, samples[known])
    return bridged


def to_samples(marks: Marks, wave: NDArray[np.floating], fs: float, r: float) -> Marks:
    """Turn places in the window into samples of `wave`, dropping those that it does not show."""
    samples = r + (marks - R) * (fs / RATE)
    inside = (samples >= 0) & (samples <= wave.shape[1] - 1)
    if np.abs(wave).max() < LARGEST_MV:
        return np.where(inside, samples, np.nan)
    columns = np.where(inside, samples + 0.5, 0).astype(np.intp)
    shown = np.abs(wave[np.arange(len(wave))[:, None], columns]) < LARGEST_MV
    return np.where(inside & shown, samples, np.nan)
