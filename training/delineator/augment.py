"""Makes many patients out of few: other timings, sizes, polarities, leads and noise."""

from collections.abc import Sequence

import numpy as np

from monitor.engine.dsp.jit import Floats
from monitor.engine.dsp.timebase import RATE
from monitor.engine.waves.network import features
from monitor.engine.waves.window import LENGTH, Marks, P, R, Wave
from training.delineator.examples import ABSENT, Example

_SAMPLES = np.arange(LENGTH, dtype=np.float64)
_TIMES = (_SAMPLES - R) / RATE
_KNOTS = R + np.array([-400.0, -30, -12, 12, 45, 500])  # P, PR segment, QRS, ST segment and T
_STRETCH = np.array([0.1, 0.3, 0.12, 0.22, 0.1])  # the SD of the logarithm, for each of them


def batch(
    examples: Sequence[Example], leads: int, rng: np.random.Generator
) -> tuple[Floats, Marks]:
    """Return the network's inputs and the marks for so many leads of each example, altered."""
    altered = [_altered(example, leads, rng) for example in examples]
    waves, marks, intervals = (np.stack(column) for column in zip(*altered, strict=True))
    shape = (len(examples), 1, leads, 1)
    waves *= np.exp(rng.normal(0, 0.25, (len(examples), 1, 1, 1)) + rng.normal(0, 0.2, shape))
    waves *= rng.choice([1, -1], shape, p=[0.8, 0.2])
    waves += _noise(shape, rng)
    waves[:, :1] += _noise(shape, rng)
    alone = rng.random(len(examples)) < 0.35  # as `delineate_beat` sees it: no neighbours
    waves[alone] = waves[alone, rng.integers(2, size=alone.sum())][:, None]
    each = zip(waves[:, 0], waves[:, 1], *intervals.T, strict=True)
    return np.array([features(*beat) for beat in each]), marks


def _altered(example: Example, leads: int, rng: np.random.Generator) -> tuple[Wave, Marks, Marks]:
    view, chosen = example.view, rng.permutation(len(example.marks))[:leads]
    waves, marks = np.stack([view.beat[chosen], view.average[chosen]]), example.marks[chosen]
    rr = np.array([view.rr_before, view.rr_after])
    if rng.random() < 0.04 and (marks[:, P] > 0).all():
        _erase_p(waves, marks)
    rebuilt = rng.random() < 0.3 and (marks[:, [3, 8]] > 0).all() and np.isfinite(marks[:, P]).any()
    if rebuilt:
        waves, marks, rr = _crowded(waves, marks, rng)
    if (marks[:, 1] == ABSENT).all() and rng.random() < 0.5:
        waves += _fibrillation(leads, rng)
    pace = rng.normal(-0.1 if rebuilt else -0.02, 0.07)
    lengths = np.diff(_KNOTS) * np.exp(rng.normal(0, _STRETCH) + pace)
    knots = np.concatenate([[0], lengths.cumsum()])
    knots += R + rng.normal(0, 3) - (knots[2] + knots[3]) / 2
    source = np.interp(_SAMPLES, knots, _KNOTS).clip(0, LENGTH - 1.001)
    low = source.astype(np.intp)
    left = waves.take(low, axis=-1)
    waves = left + (waves.take(low + 1, axis=-1) - left) * (source - low).astype(np.float32)
    moved = np.interp(marks, _KNOTS, knots)
    moved[(moved < 0) | (moved > LENGTH - 1)] = np.nan
    before, after = np.interp(R + rr * [-RATE, RATE], _KNOTS, knots) - R
    rr = np.array([-before, after]) / RATE * np.exp(rng.normal(0, 0.04))
    return waves, np.where(marks == ABSENT, ABSENT, moved), rr


def _crowded(waves: Wave, marks: Marks, rng: np.random.Generator) -> tuple[Wave, Marks, Marks]:
    """Rebuild the rhythm with P close upon the last T wave, as in tachycardia or a long PR.

    The marked databases have few such beats.
    """
    onset, end = int(marks[:, 3].min()) - 2, int(marks[:, 8].max()) + 4
    ventricles, atria = _isolated(waves, onset, end), np.zeros_like(waves)
    start = onset - 35
    if (marks[:, 0] > 0).all() and (marks[:, 2] > 0).all():
        start = int(marks[:, 0].min())
        earlier = min(int(rng.uniform(0, 50)), max(start - 6, 0)) * (rng.random() < 0.4)
        atria = _shifted(_isolated(waves, start - 2, int(marks[:, 2].max()) + 2), -earlier)
        start -= earlier
        marks[:, P] -= earlier
    else:
        marks[:, P] = ABSENT
    period = max(end - start + int(rng.uniform(-28, 15)), end - onset + 8)
    beat = ventricles + atria
    waves = beat + _shifted(beat, period) + _shifted(beat, -period) + _shifted(beat, 2 * period)
    return waves, marks, np.full(2, period / RATE)


def _isolated(waves: Wave, first: int, last: int) -> Wave:
    """Return what rises from the chord between two samples, and zero elsewhere."""
    first, last = max(first, 0), min(last, LENGTH - 1)
    part = np.zeros_like(waves)
    chord = np.linspace(waves[..., first], waves[..., last], last - first + 1, axis=-1)
    part[..., first : last + 1] = waves[..., first : last + 1] - chord
    return part


def _shifted(waves: Wave, samples: int) -> Wave:
    return waves.take(np.arange(LENGTH) - samples, axis=-1, mode="clip")


def _erase_p(waves: Wave, marks: Marks) -> None:
    waves -= _isolated(waves, int(marks[:, 0].min()) - 3, int(marks[:, 2].max()) + 2)
    marks[:, P] = ABSENT


def _fibrillation(leads: int, rng: np.random.Generator) -> Wave:
    """Return atrial waves of 4 to 8 Hz for a beat, and what is left of them in its average."""
    phase = np.cumsum(rng.uniform(4, 8) + rng.normal(0, 8, (2, 1, LENGTH)), axis=-1) / RATE
    waves = np.sin(2 * np.pi * (phase + rng.random((2, leads, 1))))
    sizes = rng.exponential(0.035, (leads, 1)) * np.array([1, rng.uniform(0.2, 0.8)])[:, None, None]
    return np.asarray(waves * sizes, np.float32)


def _noise(shape: tuple[int, ...], rng: np.random.Generator) -> Wave:
    """Return wander and muscle noise in mV: mostly slight, sometimes heavy."""
    phase = 2 * np.pi * (rng.uniform(0.1, 0.8, shape) * _TIMES + rng.random(shape))
    wander = np.sin(phase.astype(np.float32)) * 0.03 * rng.exponential(1, shape) ** 1.5
    muscle = rng.standard_normal((*shape[:-1], LENGTH), np.float32)
    return np.asarray(wander + muscle * 0.002 * rng.exponential(1, shape) ** 1.5, np.float32)
