"""Streaming conversion from a source's rate to the analysis rate."""

import math
from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from monitor.engine.dsp.jit import Floats, kernel
from monitor.engine.dsp.timebase import MASK, RATE

PHASES = 64
AVERAGE_ABOVE_HZ = 400  # below this, too little can fold back to be worth blurring the QRS


def _weights(fs: float) -> Floats:
    """Return a row of tap weights for each phase; the output lies between the middle two taps."""
    ratio = fs / RATE
    reach = 2 if fs <= AVERAGE_ABOVE_HZ else math.ceil(ratio)
    phases = (np.arange(PHASES) + 0.5) / PHASES
    d = np.abs(np.arange(1 - reach, reach + 1) - phases[:, None])
    if fs <= AVERAGE_ABOVE_HZ:  # Keys' cubic
        weights = np.where(d < 1, (1.5 * d - 2.5) * d * d + 1, ((2.5 - 0.5 * d) * d - 4) * d + 2)
    else:  # a triangle, whose zeros fall on the frequencies that would fold onto the ECG
        weights = np.maximum(1 - d / ratio, 0)
    return np.asarray(weights / weights.sum(axis=1, keepdims=True), np.float32)


@kernel
def _copy(samples: Floats, columns: NDArray[np.int64], made: int, history: Floats) -> int:
    for row, column in enumerate(columns):
        for i in range(len(samples)):
            history[row, (made + i) & MASK] = samples[i, column]
    return made + len(samples)


@kernel
def _convert(
    samples: Floats,
    columns: NDArray[np.int64],
    weights: Floats,
    tails: Floats,
    ratio: float,
    taken: int,
    made: int,
    history: Floats,
) -> int:
    taps, count, n = weights.shape[1], len(samples), made
    line = np.empty(taps + count, np.float32)  # line[taps] is input sample number `taken`
    for row, column in enumerate(columns):
        for i in range(taps):
            line[i] = tails[row, i] if taken else samples[0, column]
        for i in range(count):
            line[taps + i] = samples[i, column]
        n = made
        while True:
            position = int(n * ratio * PHASES)
            first = position // PHASES - taken + taps // 2 + 1
            if first > count:
                break
            # Summing differences keeps a flat line exactly flat.
            phase, centre, change = position % PHASES, line[first + taps // 2 - 1], np.float32(0)
            for i in range(taps):
                change += weights[phase, i] * (line[np.uint64(first + i)] - centre)
            history[row, n & MASK] = centre + change if abs(change) < np.inf else centre
            n += 1
        for i in range(taps):
            tails[row, i] = line[count + i]
    return n


class Resampler:
    """Writes chosen columns of a stream into a history. Missing and lead-off marks carry over."""

    def __init__(self, fs: float, columns: Sequence[int], history: Floats) -> None:
        self._ratio = fs / RATE
        self._columns = np.array(columns, np.int64)
        self._history = history
        self._weights = _weights(fs)
        self._tails = np.zeros((len(columns), self._weights.shape[1]), np.float32)
        self.reach = 0 if fs == RATE else self._weights.shape[1] // 2
        """How many input samples beyond its own time an output sample needs."""
        self.taken = 0
        self.made = 0

    def push(self, samples: Floats) -> None:
        """Take one or more rows of input."""
        if self.reach:
            self.made = _convert(
                samples,
                self._columns,
                self._weights,
                self._tails,
                self._ratio,
                self.taken,
                self.made,
                self._history,
            )
        else:
            self.made = _copy(samples, self._columns, self.made, self._history)
        self.taken += len(samples)

    def needs(self, n: int) -> int:
        """Return the number of the last input sample that output sample `n` depends on."""
        return int(n * self._ratio * PHASES) // PHASES + self.reach
