"""NAME.analysis: what the monitor made of a recording, kept so that a review opens at once.

It can be made again, so one of another version, recording or settings is simply replaced.
"""

import hashlib
from collections.abc import Callable
from contextlib import suppress
from importlib.metadata import version
from typing import Any, NamedTuple

import msgspec
import numpy as np

from adapters.recording import Recording
from monitor.engine.leads import choose_leads
from monitor.events import Alarm
from monitor.offline.outputs import Outputs
from monitor.reports.intervals import Measured, Series
from monitor.reports.reading import read_timeline
from monitor.reports.timeline import Span, Timeline
from monitor.review.shapes import Shapes, sort_by_shape
from monitor.settings import Settings

VERSION = 1
EXTENSION = "analysis"
PROBES = 8

_Array = tuple[str, bytes]  # its type and its content
_ARRAYS = ("readable", "times", "labels", "joined", "uncounted")


class Analysed(NamedTuple):
    """A recording's timeline, and the shape of each of its beats."""

    timeline: Timeline
    shapes: Shapes


class _Stored(msgspec.Struct):
    v: int
    key: bytes
    seconds: float
    arrays: dict[str, _Array]
    shapes: _Array
    rhythms: dict[str, list[Span]]
    alarms: dict[str, list[Span]]
    measured: list[dict[str, tuple[_Array, _Array]]]
    raised: list[Alarm]


def analysed(
    recording: Recording,
    settings: Settings,
    cleaning: str | None,
    outputs: Outputs,
    on_progress: Callable[[int], None],
) -> Analysed:
    """Return the stored analysis of a recording that was cleaned so, or make and store one."""
    digest = hashlib.sha256(repr((version("ecg-monitor"), settings, cleaning)).encode())
    digest.update(ascii((recording.stream, recording.length)).encode())
    for probe in range(PROBES):
        digest.update(next(recording.pieces(probe * recording.length // PROBES)).tobytes())
    with suppress(OSError, ValueError, KeyError, TypeError):
        raw = outputs.path(recording.name, EXTENSION).read_bytes()
        stored = msgspec.msgpack.decode(raw, type=_Stored)
        if (stored.v, stored.key) == (VERSION, digest.digest()):
            return _unpacked(stored)
    timeline = read_timeline(recording, settings, on_progress)
    columns = choose_leads(recording.stream.channels, settings.leads)
    made = Analysed(timeline, sort_by_shape(recording, columns, timeline.times))
    outputs.replace(
        recording.name, EXTENSION, msgspec.msgpack.encode(_packed(made, digest.digest()))
    )
    return made


def _packed(made: Analysed, key: bytes) -> _Stored:
    def pack(array: Any) -> _Array:
        return array.dtype.str, array.tobytes()

    line = made.timeline
    return _Stored(
        VERSION,
        key,
        line.seconds,
        {name: pack(getattr(line, name)) for name in _ARRAYS},
        pack(made.shapes),
        line.rhythms,
        line.alarms,
        [{n: (pack(s.t), pack(s.values)) for n, s in part.items()} for part in line.measured],
        line.raised,
    )


def _unpacked(stored: _Stored) -> Analysed:
    def unpack(array: _Array) -> Any:
        return np.frombuffer(array[1], array[0])

    series = [{n: Series(*map(unpack, s)) for n, s in part.items()} for part in stored.measured]
    timeline = Timeline(
        seconds=stored.seconds,
        rhythms=stored.rhythms,
        alarms=stored.alarms,
        measured=Measured(*series),
        raised=stored.raised,
        **{name: unpack(stored.arrays[name]) for name in _ARRAYS},
    )
    return Analysed(timeline, unpack(stored.shapes))
