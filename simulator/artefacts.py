"""What the electrodes and the amplifier add to the synthetic heart's dipole, in mV."""

import math

import numpy as np

from simulator.scenarios import Segment
from simulator.waveforms import Signal, band_noise

AMPLIFIER_RMS_MV, AMPLIFIER_HZ = 0.005, (0.5, 100.0)
DRIFT_RMS_MV, DRIFT_HZ = 0.02, (0.03, 0.3)
WANDER_RMS_MV, WANDER_HZ = 0.5, (0.1, 0.5)
MUSCLE_RMS_MV, MUSCLE_HZ = 0.1, (20.0, 150.0)
MUSCLE_BURST_HZ = (0.1, 1.0)
MAINS_MV = (0.2, 0.23, 0.35)  # 0.3 mV peak in lead II


def background(length: int, fs: float, rng: np.random.Generator) -> Signal:
    """The noise and drift that even a good recording has."""
    hiss = AMPLIFIER_RMS_MV * _on_each_axis(length, fs, AMPLIFIER_HZ, rng)
    return hiss + DRIFT_RMS_MV * _on_each_axis(length, fs, DRIFT_HZ, rng)


def interference(segment: Segment, length: int, fs: float, rng: np.random.Generator) -> Signal:
    """The segment's mains hum, baseline wander or muscle noise, at its usual size."""
    if segment.artefact == "mains":
        return np.outer(np.sin(math.tau * segment.mains_hz * np.arange(length) / fs + 1), MAINS_MV)
    if segment.artefact == "wander":
        return WANDER_RMS_MV * _on_each_axis(length, fs, WANDER_HZ, rng)
    bursts = 1 + 0.8 * np.tanh(band_noise(length, fs, *MUSCLE_BURST_HZ, rng))
    return MUSCLE_RMS_MV * bursts[:, None] * _on_each_axis(length, fs, MUSCLE_HZ, rng)


def _on_each_axis(
    length: int, fs: float, band_hz: tuple[float, float], rng: np.random.Generator
) -> Signal:
    return np.column_stack([band_noise(length, fs, *band_hz, rng) for _ in range(3)])
