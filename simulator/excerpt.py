"""A recording as a device would have taken it: some of its channels, for a time, at some rate."""

import itertools
import math
from collections.abc import Iterator, Sequence
from fractions import Fraction

import numpy as np

from adapters.block import Samples, Stream
from adapters.errors import InputError
from adapters.recording import Recording

MIN_FS_HZ, MAX_FS_HZ = 50.0, 8000.0
MAX_DENOMINATOR = 2000  # of the ratio of the rates
FILTER_REACH = 10  # of scipy's resampling filter, in samples of the slower rate


class Excerpt:
    """A Recording of another's `columns`, cut to `seconds` and resampled to `fs` as it is read."""

    def __init__(
        self,
        recording: Recording,
        columns: Sequence[int],
        *,
        fs: float | None = None,
        seconds: float | None = None,
    ) -> None:
        source = recording.stream
        if fs is not None and not MIN_FS_HZ <= fs <= MAX_FS_HZ:
            raise InputError(f"fs must be {MIN_FS_HZ:g} to {MAX_FS_HZ:g} Hz, not {fs:g}")
        if seconds is not None and not 0 < seconds < math.inf:
            raise InputError(f"seconds must be a number above 0, not {seconds:g}")
        self.name, self.comments = recording.name, recording.comments
        self.age, self.sex = recording.age, recording.sex
        self.start_date, self.start_time = recording.start_date, recording.start_time
        self.stream = Stream(fs or source.fs, tuple(source.channels[c] for c in columns))
        self._recording, self._columns = recording, list(columns)
        self._ratio = Fraction(self.stream.fs / source.fs).limit_denominator(MAX_DENOMINATOR)
        self.length = math.ceil(recording.length * self._ratio)
        if seconds is not None:
            self.length = min(self.length, math.ceil(seconds * self.stream.fs))

    def pieces(self, start: int = 0) -> Iterator[Samples]:
        """Yield the samples from number `start` on, in pieces of bounded size."""
        pieces = (piece[:, self._columns] for piece in self._recording.pieces())
        first = 0
        for piece in pieces if self._ratio == 1 else _resampled(pieces, self._ratio):
            if len(wanted := piece[max(start - first, 0) : self.length - first]):
                yield wanted
            if (first := first + len(piece)) >= self.length:
                return


def cut(recording: Recording, rows: int, loop: bool) -> Iterator[Samples]:
    """Yield a recording, once or for ever, so many rows at a time. The last may be fewer."""
    rest = np.empty((0, len(recording.stream.channels)), np.float32)
    for _ in itertools.count() if loop and recording.length else range(1):
        for piece in recording.pieces():
            rest = np.concatenate((rest, piece))
            while len(rest) >= rows:
                yield rest[:rows]
                rest = rest[rows:]
    if len(rest):
        yield rest


def _resampled(pieces: Iterator[Samples], ratio: Fraction) -> Iterator[Samples]:
    """Pieces overlap by the filter's reach, and are cut where the two rates' samples coincide."""
    period = ratio.denominator
    margin = period * math.ceil(FILTER_REACH * max(1.0, float(1 / ratio)) / period)
    held, done = None, 0
    for piece in pieces:
        held = piece if held is None else np.concatenate([held, piece])
        stop = (len(held) - margin) // period * period
        if stop >= margin and stop > done:
            yield _resample(held, ratio)[int(done * ratio) : int(stop * ratio)]
            held, done = held[stop - margin :], margin
    if held is not None:
        yield _resample(held, ratio)[int(done * ratio) :]


def _resample(samples: Samples, ratio: Fraction) -> Samples:
    """Missing and lead-off samples stay what they are, and do not ring into their neighbours."""
    from scipy.signal import resample_poly

    rows, filled = np.arange(len(samples)), np.zeros_like(samples)
    for column, known in enumerate(np.isfinite(samples).T):
        if known.any():
            filled[:, column] = np.interp(rows, rows[known], samples[known, column])
    made = resample_poly(filled, ratio.numerator, ratio.denominator, padtype="edge")
    nearest = samples[np.arange(len(made)) * ratio.denominator // ratio.numerator]
    return np.where(np.isfinite(nearest), made, nearest).astype(np.float32)
