"""What the readers of every file format share."""

import logging
import math
from abc import ABC, abstractmethod
from collections import Counter
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace
from datetime import date, time
from pathlib import Path

import numpy as np

from adapters.block import MISSING, Channel, Kind, Samples, Stream
from adapters.channels import (
    find_channel,
    kinds_of,
    millivolts_per_value,
    names_a_lead,
    states_no_units,
)
from adapters.errors import InputError
from adapters.recording import Sex

PIECE_VALUES = 1 << 19
"""Samples in a piece, over all channels: 2 MB, which outweighs the cost of each read."""

RATE_TOLERANCE = 0.01
"""Two rates this close, as a fraction, are the same nominal rate."""

LARGEST_VALUE = 1e30
"""Anything larger marks an invalid sample, and would not fit in one."""

NO_RATE = "give the sampling rate with --fs"
OVERRIDE = "--leads overrides this"

_log = logging.getLogger("adapters.files")


@dataclass(frozen=True, slots=True)
class Request:
    """A path, and the rate and units to use if the file states none. `leads` are surely ECG."""

    path: str
    fs: float | None = None
    units: str | None = None
    leads: Sequence[str | int] | None = None

    def warn(self, message: str) -> None:
        """Log a doubt about the file."""
        _log.warning("%s", _one_line(f"{self.path}: warning: {message}"))


class FileRecording(ABC):
    """A Recording read from a file. A format sets the attributes and supplies `_read`."""

    stream: Stream
    length: int
    comments: tuple[str, ...] = ()
    age: float | None = None
    sex: Sex | None = None
    start_date: date | None = None
    start_time: time | None = None
    states_units = True
    blank = 0
    """So many samples at the start are no signal."""

    def __init__(self, request: Request) -> None:
        self.request = request
        self.name = Path(request.path).stem
        self.chosen: list[int] = []
        self._rescaling: tuple[Samples, Samples] | None = None

    def rescale(self, gain: float, levels: Sequence[float]) -> None:
        """From now on, yield the leads about these levels and with this gain, as uncalibrated."""
        leads = [channel.kind is Kind.ECG for channel in self.stream.channels]
        offsets, gains = np.array([np.where(leads, levels, 0), np.where(leads, gain, 1)], "f4")
        self._rescaling = offsets, gains
        channels = (replace(c, calibrated=c.kind is not Kind.ECG) for c in self.stream.channels)
        self.stream = replace(self.stream, channels=tuple(channels))

    def pieces(self, start: int = 0) -> Iterator[Samples]:
        """Yield the samples from number `start` on, in pieces of bounded size."""
        step = max(1, PIECE_VALUES // len(self.stream.channels))
        for first in range(start, self.length, step):
            yield self.read(first, min(first + step, self.length))

    def read(self, start: int, stop: int) -> Samples:
        """Return the samples from number `start` up to `stop`."""
        with blaming(self.request.path, "the signal file is truncated or damaged"):
            samples = np.ascontiguousarray(self._read(start, stop), dtype=np.float32)
            if samples.shape != (stop - start, len(self.stream.channels)):
                raise ValueError(f"it ends before sample {stop}")
        if self._rescaling:
            samples = (samples - self._rescaling[0]) * self._rescaling[1]
        samples[: max(self.blank - start, 0)] = MISSING
        return samples

    @abstractmethod
    def _read(self, start: int, stop: int) -> Samples: ...

    def _describe(
        self, names: Sequence[str], units: Sequence[str], *, mixed: bool = False
    ) -> tuple[Channel, ...]:
        """Return the channels, each with a name of its own so that it can be chosen by name.

        In a `mixed` file, such as a sleep study, a voltage may be anything: if some channels
        are named as ECG leads, the rest are not ECG.
        """
        names, given = [name.strip() for name in names], self.request.units
        units = [(given or "") if states_no_units(unit) else unit for unit in units]
        kinds = kinds_of(names, units)
        leads = [k is Kind.ECG and names_a_lead(n) for n, k in zip(names, kinds, strict=True)]
        if mixed and any(leads):
            pairs = zip(kinds, leads, strict=True)
            kinds = [Kind.OTHER if k is Kind.ECG and not lead else k for k, lead in pairs]
        uses = Counter(names)
        own = [n if n and uses[n] == 1 else f"{n or 'signal'}#{c}" for c, n in enumerate(names)]
        self.chosen = [find_channel(dict(enumerate(own)), x) for x in self.request.leads or ()]
        for column in self.chosen:
            kinds[column] = Kind.ECG
            if millivolts_per_value(units[column]) is None:
                units[column] = given or ""
        if Kind.ECG not in kinds:
            found = [f"{n} in {u}" if u else n for n, u in zip(names, units, strict=True)]
            raise InputError(f"no ECG channel (found {', '.join(found):.300}); {OVERRIDE}")
        stated = {u for u, kind in zip(units, kinds, strict=True) if kind is Kind.ECG}
        if given and millivolts_per_value(given) not in map(millivolts_per_value, stated):
            self.request.warn(f"--units {given} is ignored: the file states {min(stated)}")
        self.states_units = not stated <= {"", given}
        return tuple(map(Channel, own, kinds))

    def _scale(self, channel: Channel, units: str) -> float:
        """The factor that turns a channel's values into those that `pieces` yields."""
        if channel.kind is not Kind.ECG:
            return 1.0
        if states_no_units(units) or (self.chosen and millivolts_per_value(units) is None):
            units = self.request.units or "mV"
        return millivolts_per_value(units) or math.nan

    def _stated_rate(self, fs: float) -> float:
        """Check the rate that the file states, which outranks the caller's."""
        if not 0 < fs < math.inf:
            raise InputError(f"malformed header (the sampling rate is {fs:g})")
        given = self.request.fs
        if given is not None and not math.isclose(given, fs, rel_tol=RATE_TOLERANCE):
            self.request.warn(f"--fs {given:g} is ignored: the file states {fs:g} Hz")
        return fs


@contextmanager
def blaming(path: str, cause: str) -> Iterator[None]:
    """Turn a failure into one line that names the file.

    wfdb and edfio have no error types of their own: bad files raise up to a bare Exception.
    """
    try:
        yield
    except Exception as error:
        if isinstance(error, InputError):
            message = str(error)
        elif isinstance(error, OSError):
            message = f"cannot be read ({error})"
        else:
            message = f"{cause} ({error})"
        prefix = _one_line(f"{path}: ")
        raise InputError(prefix + _one_line(message).removeprefix(prefix)) from error


def _one_line(text: str) -> str:
    return "".join(c if c.isprintable() else " " for c in text)
