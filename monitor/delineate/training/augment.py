"""Makes many patients out of few: other timings, sizes, polarities, leads and noise."""

from collections.abc import Sequence

import numpy as np

from monitor.delineate.network import features
from monitor.delineate.training.examples import ABSENT, Example
from monitor.delineate.window import LENGTH, Marks, P, R, Wave
from monitor.dsp.jit import Floats
from monitor.dsp.timebase import RATE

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
    rr = intervals.astype(np.float32)[:, :, None, None]
    return features(waves[:, 0], waves[:, 1], rr[:, 0], rr[:, 1]), marks


def _altered(example: Example, leads: int, rng: np.random.Generator) -> tuple[Wave, Marks, Marks]:
    view, chosen = example.view, rng.permutation(len(example.marks))[:leads]
    waves, marks = np.stack([view.beat[chosen], view.average[chosen]]), example.marks[chosen]
    if rng.random() < 0.04 and (marks[:, P] > 0).all():
        _erase_p(waves, marks)
    if (marks[:, 1] == ABSENT).all() and rng.random() < 0.5:
        waves += _fibrillation(leads, rng)
    lengths = np.diff(_KNOTS) * np.exp(rng.normal(0, _STRETCH) + rng.normal(-0.03, 0.07))
    knots = np.concatenate([[0], lengths.cumsum()])
    knots += R + rng.normal(0, 3) - (knots[2] + knots[3]) / 2
    source = np.interp(_SAMPLES, knots, _KNOTS).clip(0, LENGTH - 1.001)
    low = source.astype(np.intp)
    left = waves.take(low, axis=-1)
    waves = left + (waves.take(low + 1, axis=-1) - left) * (source - low).astype(np.float32)
    moved = np.interp(marks, _KNOTS, knots)
    moved[(moved < 0) | (moved > LENGTH - 1)] = np.nan
    rr = np.array([view.rr_before, view.rr_after]) * np.exp(rng.normal(0, 0.08))
    rr *= (knots[-1] - knots[0]) / (_KNOTS[-1] - _KNOTS[0])
    return waves, np.where(marks == ABSENT, ABSENT, moved), rr


def _erase_p(waves: Wave, marks: Marks) -> None:
    first, last = max(int(marks[:, 0].min()) - 3, 0), int(marks[:, 2].max()) + 2
    line = np.linspace(waves[..., first], waves[..., last], last - first + 1, axis=-1)
    waves[..., first : last + 1] = line
    marks[:, P] = ABSENT


def _fibrillation(leads: int, rng: np.random.Generator) -> Wave:
    """Return atrial waves of 4 to 8 Hz for a beat, and what is left of them in its average."""
    phase = np.cumsum(rng.uniform(4, 8) + rng.normal(0, 8, (2, 1, LENGTH)), axis=-1) / RATE
    waves = np.sin(2 * np.pi * (phase + rng.random((2, leads, 1))))
    sizes = rng.exponential(0.025, (leads, 1)) * np.array([1, 0.4])[:, None, None]
    return np.asarray(waves * sizes, np.float32)


def _noise(shape: tuple[int, ...], rng: np.random.Generator) -> Wave:
    """Return wander and muscle noise in mV: mostly slight, sometimes heavy."""
    phase = 2 * np.pi * (rng.uniform(0.1, 0.8, shape) * _TIMES + rng.random(shape))
    wander = np.sin(phase.astype(np.float32)) * 0.03 * rng.exponential(1, shape) ** 1.5
    muscle = rng.standard_normal((*shape[:-1], LENGTH), np.float32)
    return np.asarray(wander + muscle * 0.002 * rng.exponential(1, shape) ** 1.5, np.float32)
