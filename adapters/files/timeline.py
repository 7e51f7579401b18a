"""Places the stored rows of a file in time, with missing samples in its gaps."""

from collections.abc import Callable

import numpy as np
from numpy.typing import ArrayLike

from adapters.block import MISSING, Samples
from adapters.errors import InputError

MAX_MISSING_DAYS = 7
DAY_S = 86_400


class Timeline:
    """`rows` stored rows, with `missing[i]` samples absent before row `breaks[i]`."""

    def __init__(self, rows: int, breaks: ArrayLike, missing: ArrayLike, fs: float) -> None:
        absent = np.cumsum(np.r_[0.0, np.asarray(missing)])
        if not absent[-1] <= MAX_MISSING_DAYS * DAY_S * fs:
            raise InputError(f"its gaps add up to more than {MAX_MISSING_DAYS} days; split it")
        self._rows = np.r_[0, np.asarray(breaks), rows].astype(np.int64)
        self._starts = self._rows[:-1] + absent.astype(np.int64)
        self.length = rows + int(absent[-1])

    def read(
        self, start: int, stop: int, width: int, stored: Callable[[int, int], Samples]
    ) -> Samples:
        """Return a span of samples, taking rows from `stored(first, stop)`."""
        if len(self._starts) == 1:
            return stored(start, stop)
        places = np.arange(start, stop)
        runs = np.searchsorted(self._starts, places, side="right") - 1
        rows = self._rows[runs] + places - self._starts[runs]
        present = rows < self._rows[runs + 1]
        samples = np.full((stop - start, width), MISSING, dtype=np.float32)
        if len(rows := rows[present]):
            samples[present] = stored(int(rows[0]), int(rows[-1]) + 1)
        return samples
