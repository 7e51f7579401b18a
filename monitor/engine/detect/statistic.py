"""The frame for detectors that turn a stretch of signal into a decision statistic.

The lead is band-passed and resampled to the rate for which the method is written. The method gives
a statistic for each sample, and the top of each of its hills goes to the adaptive `thresholds`.

A statistic must not depend, even in its rounding, on where a block begins. So it is made of the
kernels here and of numpy's exact operations on elements, never of numpy's sums.
"""

import math
from abc import abstractmethod
from typing import NamedTuple

import numpy as np

from monitor.engine.detect import thresholds
from monitor.engine.detect.detector import Detector
from monitor.engine.dsp import biquad, bridge
from monitor.engine.dsp.jit import Doubles, Floats, Row, Table, kernel, part

HILL_IS_OVER = 0.85  # the share of its top to which the statistic's root must fall,
LONGEST_WAIT_S = 0.04  # or the time for which it must stay under it
COMPLEX_REACH_S = 0.06  # to either side of a hill's top
LONGEST_PIECE = (
    8192  # samples; a longer block is cut up, so that its stages stay in the CPU's cache
)

_ONES = np.ones(256)


class Method(NamedTuple):
    """What the frame must know of a method."""

    rate: float  # Hz
    band: tuple[float, float]  # Hz
    span: int  # how many samples each value of the statistic rests on
    degree: int  # the statistic grows as this power of the signal's size
    share: float  # see `thresholds`
    floor: float  # the statistic's root, which the thresholds see, for a complex of 0.03 mV
    lag: int | None = None  # from the sample that it describes to the newest; by default half


_STATE = np.dtype(
    [
        ("bridge", bridge.BRIDGE),
        ("high_pass", biquad.SECTION),
        ("low_pass", biquad.SECTION),
        ("previous", "f8"),
        ("ratio", "f8"),  # of the stream's rate to the method's
        ("delay", "f8"),  # of the band-pass, in the stream's samples
        ("taken", "i8"),  # samples of the stream
        ("made", "i8"),  # the rest count samples at the method's rate
        ("lag", "i8"),  # of the statistic
        ("reach", "i8"),
        ("wait", "i8"),
        ("root", "f8"),  # the exponent that makes the statistic proportional to the signal
        ("over", "f8"),
        ("height", "f8"),  # the statistic's last value
        ("top", "f8"),  # and its highest since it last began to rise
        ("top_at", "i8"),
        ("thresholds", thresholds.THRESHOLDS),
    ]
)


@kernel
def _extend(states: Table, past: Doubles, samples: Floats) -> Doubles:
    """Return `past` followed by the samples, filtered and resampled. `past` is updated."""
    state = states[0]
    line = np.empty(len(past) + int(len(samples) / state.ratio) + 4)
    end, made, now, previous = len(past), state.made, state.taken, state.previous
    for i in range(end):
        line[i] = past[i]
    position = made * state.ratio
    for x in samples:
        value = biquad.step(state.high_pass, bridge.carry(state.bridge, x))
        value = biquad.step(state.low_pass, value)
        while math.ceil(position) <= now:
            line[end] = value + (previous - value) * (now - position)
            end, made = end + 1, made + 1
            position = made * state.ratio
        previous, now = value, now + 1
    state.made, state.taken, state.previous = made, now, previous
    for i in range(len(past)):
        past[i] = line[end - len(past) + i]
    return line[:end]


@part
def _offer_top(state: Row, line: Doubles, first: int, newest: int, now: int, out: Table) -> None:
    """Offer the centre of the slopes under the hill. `line` begins with sample number `first`."""
    middle = state.top_at - state.lag
    steepest = moment = mass = 0.0
    for n in range(middle - state.reach, min(middle + state.reach, newest) + 1):
        energy = (line[n - first] - line[n - first - 1]) ** 2
        steepest, moment, mass = (
            max(steepest, energy),
            moment + (n - middle) * energy,
            mass + energy,
        )
    at = round((middle + moment / (mass + 1e-30)) * state.ratio - state.delay)
    thresholds.offer(state.thresholds, at, state.top**state.root, math.sqrt(steepest), now, out)


@kernel
def _climb(states: Table, line: Doubles, heights: Doubles, samples: int) -> Table:
    """Follow the statistic of the newest samples of `line`, and return the detections."""
    state = states[0]
    out = thresholds.room_for(state.thresholds, samples)
    first, n, before = state.made - len(line), state.made - len(heights), state.height
    for height in heights:
        now = math.ceil(n * state.ratio)
        if height > state.top and height > before:
            state.top, state.top_at = height, n
        elif state.top > 0 and (height < state.over * state.top or n - state.top_at > state.wait):
            _offer_top(state, line, first, n, now, out)
            state.top = 0.0
        if now >= state.thresholds.due:
            thresholds.advance(state.thresholds, now, out)
        before, n = height, n + 1
    state.height = before
    return out[: state.thresholds.found]


@kernel
def convolve(line: Doubles, taps: Doubles) -> Doubles:
    """Filter a line, keeping the outputs that all the taps reach."""
    out = np.zeros(max(len(line) - len(taps) + 1, 0))
    for k in range(len(taps)):
        tap, shifted = taps[len(taps) - 1 - k], line[k:]
        for i in range(len(out)):
            out[i] += tap * shifted[i]
    return out


def moving_sum(line: Doubles, length: int) -> Doubles:
    """Return the sum over each whole window."""
    return convolve(line, _ONES[:length])


def turn(line: Doubles, reach: int) -> Doubles:
    """Return the rise to each sample times the fall from it: positive at a peak or a trough."""
    middle = line[reach:-reach]
    return (middle - line[: -2 * reach]) * (middle - line[2 * reach :])


class StatisticDetector(Detector):
    """A detector whose subclass gives only its `Method` and its statistic."""

    def __init__(self, fs: float, method: Method) -> None:
        super().__init__(fs, _STATE, method.share, method.floor)
        state, (low_hz, high_hz) = self._state[0], method.band
        smoothing = biquad.low_pass(high_hz, fs)
        state["high_pass"] = biquad.at_rest(biquad.high_pass(low_hz, fs))
        state["low_pass"] = biquad.at_rest(smoothing)
        state["ratio"], state["delay"] = fs / method.rate, biquad.group_delay([smoothing], 0, fs)
        state["root"], state["over"] = 1 / method.degree, HILL_IS_OVER**method.degree
        state["lag"] = method.lag or method.span // 2
        state["reach"] = reach = round(COMPLEX_REACH_S * method.rate)
        state["wait"] = wait = round(LONGEST_WAIT_S * method.rate)
        self._line = np.zeros(method.span + reach + wait + 2)
        self._unused = len(self._line) - (method.span - 1)

    @abstractmethod
    def statistic(self, line: Doubles) -> Doubles:
        """Return a value for each whole span in `line`."""

    def prepare(self, samples: Floats) -> Doubles:
        """Take samples, and return them at the method's rate, behind the end of those before."""
        return _extend(self._state, self._line, samples)

    def _scan(self, samples: Floats) -> Table:
        if len(samples) > LONGEST_PIECE:
            starts = range(0, len(samples), LONGEST_PIECE)
            return np.concatenate([self._scan(samples[n : n + LONGEST_PIECE]) for n in starts])
        line = self.prepare(samples)
        heights = self.statistic(line[self._unused :]) if len(line) > len(self._line) else line[:0]
        return _climb(self._state, line, heights, len(samples))
