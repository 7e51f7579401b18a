"""Finds the pulses in a plethysmogram or an arterial pressure.

Single pulses are wanted only when an alarm is in doubt, so nothing is kept of them: each reading
looks afresh at the last seconds of the history.
"""

from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from adapters.block import Channel, Kind
from monitor.engine.dsp.bridge import LARGEST
from monitor.engine.dsp.history import History
from monitor.engine.dsp.jit import Doubles, Floats, kernel
from monitor.engine.dsp.timebase import MASK, RATE

WINDOW_S = 14
STEP = 5  # samples that are averaged into one, which leaves 50 a second
UPSTROKE = 6  # of those: a pulse is measured by its rise over 120 ms
APART = 12  # two pulses are at least 240 ms apart
BEFORE, AFTER = 8, 12  # the stretch around an upstroke by which pulses are compared
SMALLEST_SHARE = 0.3  # of the tall upstrokes; a dicrotic wave is less
SMALLEST_MMHG = 5.0
SMOOTH = 10.0  # an upstroke is this many times the sample-to-sample noise
FEWEST_LEVELS = 40  # a dead sensor flickers between a few values, in pulses that are all alike


class Pulses(NamedTuple):
    """The pulses of one channel."""

    name: str
    times: Doubles  # in seconds of the stream
    sizes: Doubles  # over the median
    likeness: Doubles  # correlation with the median pulse

    def between(self, start: float, stop: float) -> "Pulses":
        """Return the pulses in a span of time."""
        keep = (self.times >= start) & (self.times <= stop)
        return Pulses(self.name, self.times[keep], self.sizes[keep], self.likeness[keep])


class PulseReader:
    """Reads the channels that follow the ECG leads in a history."""

    def __init__(self, history: History, channels: list[Channel]) -> None:
        self._history = history
        self.channels = channels
        self._now = -1
        self._pulses: list[Pulses] = []

    def levels(self, now: int) -> list[list[float]]:
        """Return each channel's least, greatest and mean in the second before sample `now`."""
        levels: list[list[float]] = _levels(self._history.raw[self._history.leads :], now).tolist()
        return levels

    def read(self, now: int) -> list[Pulses]:
        """Return the pulses before sample `now`, for each channel that has some."""
        if now != self._now and self.channels:
            numbers = np.arange(now - WINDOW_S * RATE, now)
            waves = self._history.raw[self._history.leads :, numbers & MASK]
            found = (
                _find(channel, wave.astype(np.float64), numbers[0] / RATE)
                for channel, wave in zip(self.channels, waves, strict=True)
            )
            self._now, self._pulses = now, [pulses for pulses in found if pulses]
        return self._pulses


@kernel
def _levels(waves: Floats, now: int) -> Doubles:
    levels = np.full((len(waves), 3), np.nan)
    for row in range(len(waves)):
        low, high, total, count = np.inf, -np.inf, 0.0, 0
        for n in range(now - RATE, now):
            x = float(waves[row, n & MASK])
            if abs(x) < LARGEST:
                low, high, total, count = min(low, x), max(high, x), total + x, count + 1
        if count > RATE // 2:
            levels[row, 0], levels[row, 1], levels[row, 2] = low, high, total / count
    return levels


def _find(channel: Channel, wave: Doubles, start_s: float) -> Pulses | None:
    known = np.flatnonzero(np.abs(wave) < LARGEST)
    if len(known) < RATE:
        return None
    if len(np.unique(wave[known])) < FEWEST_LEVELS:
        return None
    roughness = np.abs(np.diff(wave[known], 2)).mean()
    wave = np.interp(np.arange(len(wave)), known, wave[known]).reshape(-1, STEP).mean(axis=1)
    rise = np.zeros(len(wave))
    rise[UPSTROKE // 2 : -UPSTROKE // 2] = wave[UPSTROKE:] - wave[:-UPSTROKE]
    tallest_near = sliding_window_view(np.pad(rise, APART), 2 * APART + 1).max(axis=1)
    least = max(SMALLEST_MMHG if channel.kind is Kind.ABP else 0.0, SMOOTH * roughness)
    at = np.flatnonzero((rise == tallest_near) & (rise > least) & (rise > np.roll(rise, 1)))
    at = at[(at >= BEFORE) & (at < len(wave) - AFTER)]
    if len(at) < 3:
        return None
    at = at[rise[at] >= SMALLEST_SHARE * np.percentile(rise[at], 75)]
    shapes = np.diff(wave[at[:, None] + np.arange(-BEFORE, AFTER)], axis=1)
    shapes -= shapes.mean(axis=1, keepdims=True)
    shapes /= np.linalg.norm(shapes, axis=1, keepdims=True) + 1e-30
    usual = np.median(shapes, axis=0)
    likeness = shapes @ usual / (np.linalg.norm(usual) + 1e-30)
    return Pulses(
        channel.name, start_s + at * STEP / RATE, rise[at] / np.median(rise[at]), likeness
    )
