"""What electrodes, patients and recorders do to an ECG."""

from collections.abc import Callable

import numpy as np
from scipy.signal import lfilter

from monitor.engine.dsp.jit import Doubles, Floats
from monitor.engine.dsp.timebase import RATE, span
from training.reader.strip import Rng, between


def _smoothed(wave: np.ndarray, hz: float) -> Doubles:
    keep = np.exp(-2 * np.pi * hz / RATE)
    smooth: Doubles = lfilter([1 - keep], [1, -keep], wave)
    return smooth


def _recorded(noise: Floats, length: int, rng: Rng) -> Doubles:
    at = np.arange(length) * between(rng, 0.6, 1.8)
    piece = noise[rng.integers(len(noise)), rng.integers(noise.shape[1] - 2 * length) :][
        : 2 * length
    ]
    wave: Doubles = np.interp(at, np.arange(len(piece)), piece)
    return np.asarray((wave - wave[0]) * float(rng.choice([-1, 1])))


def _tremor(length: int, rng: Rng) -> Doubles:
    hz = between(rng, 1.8, 9) * (1 + 4 * _smoothed(rng.normal(0, rng.random(), length), 0.5))
    phase = 2 * np.pi * np.cumsum(hz) / RATE
    wave = np.sin(phase) + rng.uniform(0, 0.6) * np.sin(2 * phase + rng.uniform(0, 6))
    swell: Doubles = np.exp(_smoothed(rng.normal(0, 3, length), 0.7))
    return wave * swell


def _pops(length: int, rng: Rng) -> Doubles:
    kicks = rng.normal(size=length) * (rng.random(length) < between(rng, 0.4, 6) / RATE)
    kicks[rng.integers(length)] = 1
    return _smoothed(_smoothed(kicks, between(rng, 0.3, 6)), between(rng, 8, 80))


def _rumble(length: int, rng: Rng) -> Doubles:
    hz = between(rng, 1, 60)
    swell = np.exp(_smoothed(rng.normal(0, 6 * rng.random(), length), 0.6))
    return _smoothed(_smoothed(rng.normal(size=length) * swell, hz), hz)


def _bursts(length: int, rng: Rng) -> Doubles:
    envelope = np.zeros(length)
    for _ in range(rng.integers(1, 4)):
        start = rng.integers(length)
        envelope[start : start + span(between(rng, 0.4, 10))] = 1
    return _smoothed(envelope, 4)


def interference(
    recorded: dict[str, Floats], fibrillation: Callable[[], Floats], length: int, rng: Rng
) -> Floats:
    """Return noise for two leads, as a share of each lead's QRS."""
    noise = np.zeros((2, length))
    makers: list[Callable[[], np.ndarray]] = [
        lambda: _recorded(recorded["em"], length, rng),
        lambda: _recorded(recorded["ma"], length, rng),
        lambda: _tremor(length, rng),
        lambda: _pops(length, rng),
        lambda: _rumble(length, rng),
    ]
    for _ in range(rng.choice(3, p=[0.42, 0.43, 0.15])):
        make = makers[rng.choice(len(makers), p=[0.45, 0.17, 0.12, 0.12, 0.14])]
        envelope = _bursts(length, rng) if rng.random() < 0.6 else 1.0
        level, shared, wave = between(rng, 0.025, 0.5), rng.random() < 0.35, make()
        for lead in rng.permutation(2)[: 1 + (rng.random() < 0.65)]:
            size = np.std(wave - _smoothed(wave, 2)) + 1e-9
            noise[lead] += wave * envelope * (level * between(rng, 0.5, 2) / size)
            wave = wave if shared else make()
    if rng.random() < 0.03:  # what looks lethal in one lead is refuted by the other
        wave = np.resize(np.nan_to_num(fibrillation()[0]), length)
        noise[rng.integers(2)] += (
            wave * _bursts(length, rng) * (rng.uniform(0.2, 1) / (wave.std() + 1e-6))
        )
    for lead in range(2):
        if rng.random() < 0.6:
            noise[lead] += _recorded(recorded["bw"], length, rng) * between(rng, 0.03, 1.2)
            noise[lead] += rng.normal(0, between(rng, 0.001, 0.02), length)
    return noise.astype(np.float32)


def recorded_by(wave: np.ndarray, sizes: Floats, rng: Rng) -> Floats:
    """Return the wave as some recorder would give it: filtered, clipped, coarse, or with hum."""
    wave = wave - wave[:, :1]
    if rng.random() < 0.2:
        taps = np.hanning(rng.integers(4, 8))
        wave = np.array([np.convolve(lead, taps / taps.sum(), "same") for lead in wave])
    if rng.random() < 0.25:
        wave = wave - _smoothed(wave, between(rng, 0.2, 1.5))
    if rng.random() < 0.1:
        hum = np.sin(2 * np.pi * rng.choice([50, 60]) * np.arange(wave.shape[1]) / RATE)
        wave = wave + np.outer(rng.normal(0, between(rng, 0.01, 0.25), 2), hum)
    if rng.random() < 0.15:
        middle, limit = (
            np.median(wave[:, ::16], axis=1)[:, None],
            sizes[:, None] * between(rng, 0.6, 3),
        )
        wave = np.clip(wave, middle - limit, middle + limit)
    if rng.random() < 0.3:
        step = between(rng, 0.002, 0.02)
        wave = np.round(wave / step) * step
    return np.ascontiguousarray(wave, np.float32)
