"""What the readers of every file format share."""

import logging
import math
from abc import ABC, abstractmethod
from collections import Counter
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from datetime import date, time
from pathlib import Path

import numpy as np

from adapters.block import Channel, Kind, Samples, Stream
from adapters.channels import kind_of, millivolts_per_value, names_a_lead, states_no_units
from adapters.errors import InputError
from adapters.recording import Sex

PIECE_VALUES = 1 << 19
"""Samples in a piece, over all channels: 2 MB, which outweighs the cost of each read."""

RATE_TOLERANCE = 0.01
"""Two rates this close, as a fraction, are the same nominal rate."""

_log = logging.getLogger("adapters.files")


@dataclass(frozen=True, slots=True)
class Request:
    """A path, and the rate and units to use if the file states none."""

    path: str
    fs: float | None = None
    units: str | None = None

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

    def __init__(self, request: Request) -> None:
        self.request = request
        self.name = Path(request.path).stem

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
        units = [given if given and states_no_units(unit) else unit for unit in units]
        kinds = [kind_of(name, unit) for name, unit in zip(names, units, strict=True)]
        leads = [k is Kind.ECG and names_a_lead(n) for n, k in zip(names, kinds, strict=True)]
        if mixed and any(leads):
            pairs = zip(kinds, leads, strict=True)
            kinds = [Kind.OTHER if k is Kind.ECG and not lead else k for k, lead in pairs]
        if Kind.ECG not in kinds:
            found = [f"{n} in {u}" if u else n for n, u in zip(names, units, strict=True)]
            in_counts = any(unit and states_no_units(unit) for unit in units)
            hint = "; for raw counts give --units, such as 200/mV" if in_counts else ""
            raise InputError(f"no ECG channel (found {', '.join(found):.300}){hint}")
        stated = {u for u, kind in zip(units, kinds, strict=True) if kind is Kind.ECG}
        if given and millivolts_per_value(given) not in map(millivolts_per_value, stated):
            self.request.warn(f"--units {given} is ignored: the file states {min(stated)}")
        self.states_units = not stated <= {"", given}
        uses = Counter(names)
        return tuple(
            Channel(name if name and uses[name] == 1 else f"{name or 'signal'}#{n}", kind)
            for n, (name, kind) in enumerate(zip(names, kinds, strict=True))
        )

    def _scale(self, channel: Channel, units: str) -> float:
        """The factor that turns a channel's values into those that `pieces` yields."""
        if channel.kind is not Kind.ECG:
            return 1.0
        if states_no_units(units):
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
