"""Recordings that are held in memory: a caller's array, and the formats that are read whole."""

import os
from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike

from adapters.block import MISSING, Samples, Stream
from adapters.errors import InputError
from adapters.files.base import LARGEST_VALUE, NO_RATE, FileRecording, Request

MOST_CHANNELS = 256


def check_size(path: str, kind: str, most_mb: int) -> None:
    """Refuse a file that is too large to be read whole."""
    if (size := os.path.getsize(path)) > most_mb << 20:
        raise InputError(
            f"{kind} is read up to {most_mb} MB, and this has {size / 2**20:.0f} MB; "
            "convert it to EDF, WFDB or a table with a row for each sample"
        )


def as_columns(values: ArrayLike) -> Samples:
    """Return an array with a column for each channel. The longer side is time."""
    try:
        array = np.asarray(values)
    except ValueError as error:
        raise InputError(f"samples must be an array of numbers: {error}") from None
    if array.dtype.kind not in "fiu" or array.ndim not in (1, 2) or not array.size:
        raise InputError(
            "samples must be real numbers in one or two dimensions, "
            f"not {array.dtype} of shape {array.shape}"
        )
    array = array.reshape(len(array), -1)
    array = array if len(array) >= array.shape[1] else array.T
    if array.shape[1] > MOST_CHANNELS:
        raise InputError(f"at most {MOST_CHANNELS} channels are read, not {array.shape[1]}")
    invalid = np.isfinite(array) & (np.abs(array) > np.float64(LARGEST_VALUE))
    return np.where(invalid, MISSING, array).astype(np.float32)


class HeldRecording(FileRecording):
    """A Recording whose samples are given to `_hold`."""

    def _hold(
        self, samples: Samples, fs: float | None, names: Sequence[str], units: Sequence[str]
    ) -> None:
        if not len(samples):
            raise InputError("the record is empty")
        if (rate := self.request.fs if fs is None else fs) is None:
            raise InputError(f"it states no rate; {NO_RATE}")
        channels = self._describe(names, units)
        self.stream = Stream(self._stated_rate(float(rate)), channels)
        self.length = len(samples)
        self._samples = samples
        self._scales = np.array(list(map(self._scale, channels, units)), np.float32)

    def _read(self, start: int, stop: int) -> Samples:
        return self._samples[start:stop] * self._scales


class ArrayRecording(HeldRecording):
    """A caller's samples as a Recording."""

    def __init__(self, request: Request, values: ArrayLike, names: Sequence[str] | None) -> None:
        super().__init__(request)
        samples = as_columns(values)
        width = samples.shape[1]
        if request.fs is None:
            raise InputError("samples need their rate: give fs, in Hz")
        if names is None:
            names = ["ECG"] if width == 1 else [""] * width
        if len(names) != width:
            raise InputError(f"{len(names)} names were given for {width} channels")
        self._hold(samples, None, names, [""] * width)
