"""What the QRS detectors have in common."""

from abc import ABC, abstractmethod

import numpy as np
from numpy.typing import ArrayLike

from adapters.errors import InputError
from monitor.engine.detect import apex, thresholds
from monitor.engine.dsp.jit import Floats, Table

LOWEST_FS, HIGHEST_FS = 100.0, 2000.0
APEX_REACH_S = 0.06
LOOK_BACK_S = 3.0  # no detection is older than this when it is reported
RUN_OUT_S = 0.2  # long enough for the last complex to leave any detector's filters


def check_rate(fs: float) -> None:
    """Refuse a sampling rate that the detectors were not made for."""
    if not LOWEST_FS <= fs <= HIGHEST_FS:
        raise InputError(
            f"the sampling rate must be from {LOWEST_FS:g} to {HIGHEST_FS:g} Hz, not {fs:g}"
        )


class Detector(ABC):
    """Finds the QRS complexes of one lead, causally, whatever the size of the blocks.

    A subclass keeps a one-row table with the field `thresholds`.
    """

    def __init__(self, fs: float, state: np.dtype[np.void], share: float, floor: float) -> None:
        check_rate(fs)
        self._fs = fs
        self._state = np.zeros(1, state)
        thresholds.start(self._state[0]["thresholds"], fs, share, floor)
        self._past = np.zeros(1 << int(LOOK_BACK_S * fs).bit_length(), np.float32)
        self._reach = round(APEX_REACH_S * fs)
        self._taken = 0

    @abstractmethod
    def _scan(self, samples: Floats) -> Table:
        """Run the kernel over contiguous samples."""

    def feed(self, samples: ArrayLike) -> Table:
        """Take the next samples, in mV, and return the new `thresholds.DETECTION` rows."""
        block = np.ascontiguousarray(samples, np.float32)
        return self._refined(self._scan(block), block)

    def finish(self) -> Table:
        """End the stream, and return the detections that were still undecided."""
        last = self._taken - 1
        tail = self._scan(np.full(int(RUN_OUT_S * self._fs), np.nan, np.float32))
        found = np.concatenate([tail, thresholds.flush(self._state[0]["thresholds"], last)])
        found["decided"] = last
        return self._refined(found[found["peak"] <= last], self._past[:0])

    def _refined(self, found: Table, block: Floats) -> Table:
        apex.refine(found, block, self._past, self._taken, self._reach)
        self._taken += len(block)
        return found
