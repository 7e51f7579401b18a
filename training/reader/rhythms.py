"""Builds rhythms beat by beat, so that rare ones come in many hearts.

Harmless rhythms are built in the same way as lethal ones, or the reader would learn the seams.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from monitor.engine.dsp.jit import Floats
from monitor.engine.dsp.timebase import RATE, span
from training.reader import shapes
from training.reader import strip as s
from training.reader.shapes import BEFORE, SPIKE_REACH, Shape
from training.reader.strip import AF, UNKNOWN, Rng, Strip, between


class Heart(NamedTuple):
    """The shapes of one made-up patient."""

    normal: list[Shape]
    ventricular: list[Shape]
    spike: Floats


class Builder:
    """Each rhythm goes on from the last beat, at time `t`, until a given time."""

    def __init__(self, heart: Heart, length: int, rng: Rng) -> None:
        self.strip = Strip.of(np.zeros((2, length)), 1, 0, UNKNOWN, 1)
        self.t = -rng.random()
        self.rr = 60 / (between(rng, 52, 125) if rng.random() < 0.8 else between(rng, 22, 190))
        self._heart, self._rng = heart, rng
        self._atrial_spike = rng.uniform(0.12, 0.28) * (rng.random() < 0.45)
        self._pacing_rr = 60 / rng.uniform(50, 125)

    def _beat(self, rr: float, kind: int, rest: Floats, pace: float) -> None:
        self.t += rr
        gain = np.float32(1 + 0.04 * self._rng.normal())
        shapes.add(self.strip.wave, span(self.t) - BEFORE, gain * shapes.squeezed(rest, pace))
        self.strip.beats = np.append(self.strip.beats, span(self.t))
        self.strip.kinds = np.append(self.strip.kinds, kind)

    def _p_wave(self, t: float, gain: float = 1.0) -> None:
        shapes.add(self.strip.wave, span(t) - BEFORE, gain * self._heart.normal[0].p_wave)

    def _spike(self, t: float) -> None:
        shapes.add(self.strip.wave, span(t) - SPIKE_REACH, self._heart.spike)
        self.strip.spikes = np.append(self.strip.spikes, span(t))

    def _conducted(self, rr: float, kind: int, p_gain: float, pace: float) -> None:
        self._p_wave(self.t + rr, p_gain)
        shape = self._heart.normal[self._rng.integers(len(self._heart.normal))]
        self._beat(rr, kind, shape.rest, pace)

    def sinus(self, until: float) -> None:
        """With single ventricular or atrial beats, couplets, or blocked P waves in some."""
        rng, rr, start = self._rng, self.rr, self.t
        pvcs, pacs, blocks = rng.choice([0, 0.15, 0.9], 3, p=[0.7, 0.22, 0.08]) * (rr > 0.45)
        jitter, wait = rng.choice([0, 0.01, 0.04]), rr
        while self.t < until:
            self._conducted(wait * (1 + jitter * rng.normal()), s.NORMAL, 1, rr)
            wait, early = rr, max(min(rr, 1) * rng.uniform(0.5, 0.82), 0.3)
            if rng.random() < pvcs:
                for _ in range(1 + (rng.random() < 0.2)):
                    self._beat(
                        early, s.VENTRICULAR, self._heart.ventricular[rng.integers(2)].rest, rr
                    )
                wait = 2 * rr - early
            elif rng.random() < pacs:
                self._conducted(early, s.EARLY, rng.uniform(-1, 1), rr)
                wait = rr * rng.uniform(1, 1.25)
            elif rng.random() < blocks:
                self._p_wave(self.t + rr)
                wait = 2 * rr
        if np.abs(self._heart.normal[0].p_wave).max() > 0.06 or not jitter:
            self.strip.note(AF, start + 3, self.t, 0)

    def fibrillating_atria(self, until: float) -> None:
        """Uneven intervals, with small waves between the beats."""
        rng, start, rr = self._rng, self.t, 60 / between(self._rng, 60, 170)
        while self.t < until:
            self._conducted(max(rr * rng.lognormal(0, 0.22), 0.26), s.NORMAL, 0, rr)
        wave = self.strip.wave[:, max(span(start), 0) : max(span(self.t), 0)]
        hz = rng.uniform(5, 8) + np.cumsum(rng.normal(0, 0.03, wave.shape[1]))
        wave += np.outer(rng.normal(0, 0.035, 2), np.sin(2 * np.pi * np.cumsum(hz) / RATE))
        self.strip.note(AF, start + 3, self.t, 1)

    def supraventricular(self, until: float) -> None:
        """The patient's own beat, fast."""
        rr, p_gain = 60 / between(self._rng, 115, 300), self._rng.choice([0, 0.7, -0.7])
        while self.t < until:
            self._conducted(rr * (1 + 0.01 * self._rng.normal()), s.CONDUCTED, p_gain, rr)

    def ventricular(self, until: float) -> None:
        """Mostly a tachycardia. Its shape may turn or alternate, and the atria keep their time."""
        rng, start = self._rng, self.t
        rr = 60 / (between(rng, 104, 250) if rng.random() < 0.85 else between(rng, 28, 90))
        first, second = (shape.rest for shape in self._heart.ventricular)
        turn, angle = rng.choice([0, 0, 0, rng.uniform(0.2, 1.6)]), 0.0
        jitter, wait = (
            rng.choice([0.01, 0.04, 0.1]),
            max(min(self.rr, 1) * rng.uniform(0.5, 0.9), rr),
        )
        alternates = rng.random() < 0.1
        while self.t < until:
            rest = np.float32(np.cos(angle)) * first + np.float32(np.sin(angle)) * second
            self._beat(wait, s.VENTRICULAR, rest, rr)
            wait, angle = (
                rr * (1 + jitter * rng.normal()),
                np.pi / 2 - angle if alternates else angle + turn,
            )
        for t in np.arange(start + self.rr, self.t, self.rr) if rng.random() < 0.5 else ():
            self._p_wave(t)

    def standstill(self, until: float) -> None:
        """No QRS. P waves may go on."""
        gain, rr = self._rng.choice([0, 1, self._rng.uniform(1, 2.2)]), min(self.rr, 1.1)
        while self.t < until:
            self.t += rr
            self._p_wave(self.t, gain)

    def paced(self, until: float, capture: float = 1.0) -> None:
        """One chamber or both. A share of the spikes, `capture`, bring a QRS."""
        rng, rr = self._rng, self._pacing_rr
        lead, tracks = rng.uniform(0.045, 0.1), rng.random() < 0.4
        while self.t < until:
            self._spike(self.t + rr - lead)
            if self._atrial_spike:
                self._spike(self.t + rr - lead - self._atrial_spike)
            self._p_wave(self.t + rr - 0.04, float(tracks or bool(self._atrial_spike)))
            if rng.random() < capture:
                self._beat(rr, s.PACED, self._heart.ventricular[0].rest, rr)
            else:
                self.t += rr

    def failing_pacemaker(self, until: float) -> None:
        """Spikes that bring no QRS, or only some."""
        self.paced(until, self._rng.choice([0, 0, 0.6]))

    def calibration(self, until: float) -> None:
        """The square wave with which a Holter begins."""
        rng = self._rng
        period, start = rng.choice([1.0, 1.0, between(rng, 0.4, 2)]), max(self.t + 0.5, 0)
        wave = self.strip.wave[:, span(start) : max(span(until), 0)]
        t = np.arange(wave.shape[1]) / RATE
        square = (t % period < rng.choice([period / 2, rng.uniform(0.08, 0.2)])) * between(
            rng, 0.5, 2
        )
        edge = np.hanning(rng.integers(3, 9))
        if len(t) > len(edge):
            wave += np.convolve(square, edge / edge.sum(), "same")
        self.t = max(until, self.t)


Rhythm = Callable[[Builder, float], None]

STORIES: tuple[tuple[float, Rhythm, Rhythm], ...] = (
    (0.24, Builder.sinus, Builder.ventricular),
    (0.15, Builder.sinus, Builder.supraventricular),
    (0.13, Builder.sinus, Builder.standstill),
    (0.11, Builder.sinus, Builder.sinus),
    (0.03, Builder.sinus, Builder.fibrillating_atria),
    (0.04, Builder.fibrillating_atria, Builder.ventricular),
    (0.06, Builder.sinus, Builder.paced),
    (0.12, Builder.paced, Builder.failing_pacemaker),
    (0.04, Builder.sinus, Builder.failing_pacemaker),
    (0.04, Builder.paced, Builder.ventricular),
    (0.04, Builder.sinus, Builder.calibration),
)
"""How often each usual rhythm is interrupted by each other one."""


def story(heart: Heart, length: int, rng: Rng) -> Strip:
    """Return a usual rhythm, another one that may fill the strip, and then the usual one again."""
    _, usual, other = STORIES[rng.choice(len(STORIES), p=[chance for chance, _, _ in STORIES])]
    builder, end = Builder(heart, length, rng), length / RATE
    usual(builder, rng.uniform(-4, end - 3))
    brief = other in (Builder.ventricular, Builder.supraventricular) and rng.random() < 0.6
    other(builder, min(builder.t + (between(rng, 1.2, 4) if brief else rng.uniform(4, 24)), end))
    usual(builder, end)
    return builder.strip


def run(heart: Heart, rhythm: Rhythm, seconds: float, rng: Rng) -> Strip:
    """Return one rhythm alone, from just before its first beat to just after its last."""
    builder = Builder(heart, span(seconds + 5), rng)
    builder.t = 0.2
    rhythm(builder, seconds + 0.5)
    first = int(builder.strip.beats[0]) - span(0.12)
    return builder.strip.cut(first, span(builder.t + rng.uniform(0.35, 0.9)) - first)
