"""The buffer between a source and its bed."""

from collections import deque
from typing import NamedTuple

import numpy as np

from adapters.block import Samples


class Run(NamedTuple):
    """Consecutive samples, after `overrun` that were overwritten and `gap` that never came."""

    overrun: int
    gap: int
    samples: Samples


class Ring:
    """A preallocated ring for each channel, all moving together.

    A full ring overwrites its oldest unread samples, since the newest matter most to an alarm.
    Every sample written or declared missing comes out of `read` once, as a value or in a count.
    """

    def __init__(self, capacity: int, channels: int) -> None:
        if capacity < 1:
            raise ValueError(f"a ring holds at least one sample, not {capacity}")
        self.capacity = capacity
        self._data = np.zeros((capacity, channels), np.float32)
        self._written = 0
        self._read = 0
        self._overrun = 0
        self._gaps: deque[tuple[int, int]] = deque()  # (position of the next sample, length)

    @property
    def unread(self) -> int:
        """The number of samples waiting in each channel."""
        return self._written - self._read

    def write(self, samples: Samples, gap: int = 0) -> int:
        """Append samples that follow `gap` missing ones. Return how many were overwritten."""
        if samples.shape[1:] != self._data.shape[1:] or gap < 0:
            raise ValueError(
                f"samples of shape {samples.shape} after a gap of {gap} "
                f"do not fit a ring of {self._data.shape[1]} channels"
            )
        if gap:
            self._mark_gap(self._written, gap)
        start, count = self._written % self.capacity, len(samples)
        self._written += count
        if start + count <= self.capacity:
            self._data[start : start + count] = samples
        else:
            self._wrap(samples[-self.capacity :])
        return self._drop_overwritten() if self._written - self._read > self.capacity else 0

    def read(self) -> Run | None:
        """Take the unread samples up to the next gap, or return None when nothing is waiting."""
        gap = self._gaps.popleft()[1] if self._gaps and self._gaps[0][0] == self._read else 0
        end = self._gaps[0][0] if self._gaps else self._written
        if end == self._read and not gap:
            return None
        run = Run(self._overrun, gap, self._copy(self._read, end))
        self._read, self._overrun = end, 0
        return run

    def latest(self, count: int) -> Samples:
        """Return up to `count` of the newest samples, read or not, with gaps closed up."""
        return self._copy(self._written - min(count, self.capacity, self._written), self._written)

    def _wrap(self, newest: Samples) -> None:
        start = (self._written - len(newest)) % self.capacity
        first = min(len(newest), self.capacity - start)
        self._data[start : start + first] = newest[:first]
        self._data[: len(newest) - first] = newest[first:]

    def _mark_gap(self, position: int, length: int) -> None:
        if self._gaps and self._gaps[-1][0] == position:
            length += self._gaps.pop()[1]
        self._gaps.append((position, length))

    def _drop_overwritten(self) -> int:
        dropped = self.unread - self.capacity
        self._read += dropped
        self._overrun += dropped
        missing = 0
        while self._gaps and self._gaps[0][0] <= self._read:
            missing += self._gaps.popleft()[1]
        if missing:
            self._gaps.appendleft((self._read, missing))
        return dropped

    def _copy(self, begin: int, end: int) -> Samples:
        start = begin % self.capacity
        stop = start + end - begin
        if stop <= self.capacity:
            return self._data[start:stop].copy()
        return np.concatenate((self._data[start:], self._data[: stop - self.capacity]))
