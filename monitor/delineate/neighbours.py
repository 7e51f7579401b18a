"""Averages a beat with the beats like it. Noise and atrial waves unrelated to the QRS fade."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from monitor.engine.dsp.timebase import span
from monitor.engine.waves.window import LENGTH, R, Wave

CORE = span(0.08)  # each side of the R wave, for comparing complexes
LARGEST_SHIFT = span(0.06)  # a detector may mark R in one beat and S in the next
LEAST_LIKENESS = 0.85  # 1 for the same shape and size
RR_RATIO = 1.25  # a beat much earlier or later has another P wave, or none
QUIET_MV = 0.005


class Neighbour(NamedTuple):
    """A beat's window, and the interval before it in seconds (NaN if unknown)."""

    wave: Wave
    rr_before: float


def average(beat: Neighbour, others: Sequence[Neighbour]) -> Wave:
    """Return the mean of the beat and its like, aligned to it. A disturbed lead counts for less."""
    timely = [
        other.wave
        for other in others
        if not abs(np.log(other.rr_before / beat.rr_before)) > np.log(RR_RATIO)
    ]
    like = _aligned(beat.wave, np.stack(timely)) if timely else []
    if not like:
        return beat.wave
    waves = np.stack([beat.wave, *like])
    waves -= waves.mean(axis=2, keepdims=True)
    distance = np.square(waves - waves.mean(axis=0)).mean(axis=2, keepdims=True) + QUIET_MV**2
    weights = 1 / np.maximum(distance, np.sort(distance, axis=0)[len(waves) // 2]) ** 2
    mean: Wave = (waves * weights).sum(axis=0) / weights.sum(axis=0)
    return mean


def _aligned(wave: Wave, others: Wave) -> list[Wave]:
    """Return those of the other windows whose QRS matches, shifted to where it matches best."""
    own = _slopes(wave, CORE)
    theirs = sliding_window_view(_slopes(others, CORE + LARGEST_SHIFT), own.shape[-1], axis=-1)
    energy = np.einsum("blst,blst->bs", theirs, theirs) + np.square(own).sum() + QUIET_MV**2
    likeness = 2 * np.einsum("blst,lt->bs", theirs, own) / energy
    return [
        other.take(np.arange(LENGTH) + (scores.argmax() - LARGEST_SHIFT), axis=1, mode="clip")
        for other, scores in zip(others, likeness, strict=True)
        if scores.max() >= LEAST_LIKENESS
    ]


def _slopes(waves: Wave, reach: int) -> Wave:
    """Return differences over 20 ms: a whole cycle of 50 Hz mains, and nearly one of 60 Hz."""
    return waves[..., R - reach + 3 : R + reach + 3] - waves[..., R - reach - 2 : R + reach - 2]
