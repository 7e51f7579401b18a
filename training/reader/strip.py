"""A stretch of ECG at the analysis rate, with what is known of it."""

from dataclasses import dataclass, field
from typing import Self

import numpy as np
from numpy.typing import NDArray
from scipy.signal import butter, sosfilt

from monitor.engine.dsp.jit import Floats
from monitor.engine.dsp.timebase import RATE, span

Ints = NDArray[np.int64]
Rng = np.random.Generator

NORMAL, EARLY, VENTRICULAR, PACED, CONDUCTED, ANY = range(6)
"""Kinds of beat. CONDUCTED is normal or early, and of ANY only the place is known."""
UNKNOWN = -1
COUNTED, TACHY, AF, SPIKES = range(4)
"""The rows of `Strip.facts`: 1, 0 or UNKNOWN at each sample. COUNTED and SPIKES are 1 where every
beat or spike is listed."""

_QRS_BAND = butter(1, (4, 25), "bandpass", fs=RATE, output="sos")


@dataclass
class Strip:
    """`wave` has a row for each lead, in mV. Places are sample numbers."""

    wave: Floats
    facts: NDArray[np.int8]
    beats: Ints = field(default_factory=lambda: np.zeros(0, np.int64))
    kinds: Ints = field(default_factory=lambda: np.zeros(0, np.int64))
    spikes: Ints = field(default_factory=lambda: np.zeros(0, np.int64))

    @classmethod
    def of(cls, wave: NDArray[np.floating], *facts: int) -> Self:
        """Return a strip with no beats, and the same four facts throughout."""
        rows = np.repeat(np.array(facts, np.int8)[:, None], wave.shape[1], axis=1)
        return cls(wave.astype(np.float32), rows)

    def __len__(self) -> int:
        return int(self.wave.shape[1])

    def note(self, row: int, start_s: float, stop_s: float, value: int) -> None:
        """Set a fact between two times."""
        self.facts[row, max(span(start_s), 0) : max(span(stop_s), 0)] = value

    def cut(self, start: int, length: int, speed: float = 1.0) -> "Strip":
        """Return up to `length` samples from `start` on, played at `speed`."""
        start = max(start, 0)
        length = max(min(length, int((len(self) - 2 - start) / speed)), 0)
        at = start + np.arange(length) * speed
        low = at.astype(np.int64)
        left = self.wave.take(low, axis=1)
        wave = left + (self.wave.take(low + 1, axis=1) - left) * (at - low).astype(np.float32)
        beats, spikes = (
            ((p - start) / speed).round().astype(int) for p in (self.beats, self.spikes)
        )
        kept = (beats >= 0) & (beats < length)
        spikes = spikes[(spikes >= 0) & (spikes < length)]
        return Strip(wave, self.facts.take(low, axis=1), beats[kept], self.kinds[kept], spikes)

    def then(self, other: "Strip") -> "Strip":
        """Return this strip followed by another, with no step between them."""
        if not (len(self) and len(other)):
            return self if len(self) else other
        step = np.nan_to_num(self.wave[:, -1:] - other.wave[:, :1])
        return Strip(
            np.hstack([self.wave, other.wave + step]),
            np.hstack([self.facts, other.facts]),
            np.concatenate([self.beats, other.beats + len(self)]),
            np.concatenate([self.kinds, other.kinds]),
            np.concatenate([self.spikes, other.spikes + len(self)]),
        )

    def sizes(self) -> Floats:
        """Return each lead's usual swing in a second and a half, in mV."""
        piece = min(span(1.5), len(self))
        wave = np.nan_to_num(self.wave[:, : len(self) // piece * piece])
        swings = np.ptp(wave.reshape(len(wave), -1, piece), axis=2)
        sizes: Floats = np.sort(swings, axis=1)[:, swings.shape[1] // 2] + np.float32(1e-3)
        return sizes


def qrs_band(wave: NDArray[np.floating]) -> Floats:
    """Return what of each row could be mistaken for a QRS."""
    passed: Floats = sosfilt(_QRS_BAND, np.nan_to_num(wave - wave[:, :1])).astype(np.float32)
    return passed


def between(rng: Rng, low: float, high: float) -> float:
    """Draw a number evenly on a logarithmic scale."""
    return float(low * (high / low) ** rng.random())
