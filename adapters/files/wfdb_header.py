"""WFDB headers.

The wfdb package refuses a record for an odd date, takes an unreadable rate for 250 Hz and drops
the micro sign from units, so the header is read here and only some formats of samples there.
"""

import re
from contextlib import suppress
from dataclasses import dataclass
from datetime import date, time
from pathlib import Path

from adapters.errors import InputError
from adapters.files.wfdb_location import Location, in_any_case

MAX_HEADER_BYTES = 4 << 20
DEFAULT_GAIN = 200.0
"""Counts in a unit, where the header's gain is absent or 0."""

_NUMBER = r"(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?"
_RECORD_LINE = re.compile(
    rf"[^\s/]+(?:/(?P<segments>\d+))?\s+(?P<signals>\d+)"
    rf"(?:\s+(?P<fs>{_NUMBER})(?:/\S+)?(?:\s+(?P<frames>\d+)(?P<start>\s.*)?)?)?"
)
_SIGNAL_LINE = re.compile(
    r"(?P<file>[^\s/\\:]+)\s+(?P<format>\d+)"
    r"(?:x(?P<count>[1-9]\d*))?(?::(?P<skew>\d+))?(?:\+(?P<offset>\d+))?"
    rf"(?:\s+(?P<gain>[-+]?{_NUMBER})(?:\((?P<baseline>-?\d+)\))?(?:/(?P<units>\S*))?"
    r"(?:\s+\d+(?:\s+(?P<zero>-?\d+)(?:\s+-?\d+){0,3})?)?(?:\s+(?P<name>.*))?)?"
)
_SEGMENT_LINE = re.compile(r"(?P<name>[^\s/\\:]+)\s+(?P<frames>\d+)")


@dataclass(frozen=True, slots=True)
class Signal:
    """One signal line. `count` is its samples in each frame."""

    file: str
    format: str
    count: int
    skew: int
    offset: int
    gain: float
    baseline: int
    units: str
    name: str


@dataclass(frozen=True, slots=True)
class Header:
    """A record with signals, or with segments as names and lengths. 0 frames means unstated."""

    fs: float | None
    frames: int
    signals: tuple[Signal, ...]
    segments: tuple[tuple[str, int], ...]
    comments: tuple[str, ...]
    start_date: date | None
    start_time: time | None


def read_header(location: Location) -> Header:
    """Read and check a record's header."""
    stripped = [line.strip(" \t\x1a\0") for line in re.split(r"[\r\n]+", _text(location))]
    comments = tuple(filter(None, (s.strip(" \t#") for s in stripped if s.startswith("#"))))
    first, *lines = [line for line in stripped if line and not line.startswith("#")] or [""]
    if not (record := _RECORD_LINE.fullmatch(first)):
        raise InputError("malformed header (it must start with: name, signals, rate, samples)")
    noun = "segments" if record["segments"] else "signals"
    if len(lines) != int(record[noun]):
        raise InputError(f"malformed header ({record[noun]} {noun} stated, {len(lines)} described)")
    return Header(
        float(record["fs"]) if record["fs"] else None,
        int(record["frames"] or 0),
        () if record["segments"] else tuple(map(_signal, lines)),
        tuple(map(_segment, lines)) if record["segments"] else (),
        comments,
        _date(record["start"] or ""),
        _time(record["start"] or ""),
    )


def _text(location: Location) -> str:
    name = f"{location.record}.hea"
    if location.physionet_folder is not None:
        from wfdb.io import download

        # The public `rdheader` gives only its own parse of a remote header, never the text.
        return str(download._stream_header(name, location.physionet_folder))
    name = in_any_case(name)
    if Path(name).stat().st_size > MAX_HEADER_BYTES:
        raise InputError(f"malformed header (larger than {MAX_HEADER_BYTES >> 20} MB)")
    raw = Path(name).read_bytes()
    try:
        return raw.decode("utf-8-sig")
    except UnicodeDecodeError:
        return raw.decode("latin-1")


def _signal(line: str) -> Signal:
    if not (match := _SIGNAL_LINE.fullmatch(line)):
        raise InputError(f"malformed header (not a signal: {line!r:.80})")
    return Signal(
        file=match["file"],
        format=match["format"],
        count=int(match["count"] or 1),
        skew=int(match["skew"] or 0),
        offset=int(match["offset"] or 0),
        gain=float(match["gain"] or 0) or DEFAULT_GAIN,
        baseline=int(match["baseline"] or match["zero"] or 0),
        units=match["units"] or "",
        name=match["name"] or "",
    )


def _segment(line: str) -> tuple[str, int]:
    if not (match := _SEGMENT_LINE.fullmatch(line)):
        raise InputError(f"malformed header (not a segment: {line!r:.80})")
    return match["name"], int(match["frames"])


def _date(text: str) -> date | None:
    with suppress(ValueError):
        if match := re.search(r"\b(\d\d?)/(\d\d?)/(\d{4})\b", text):
            return date(int(match[3]), int(match[2]), int(match[1]))
        if match := re.search(r"\d{4}-\d\d-\d\d", text):
            return date.fromisoformat(match[0])
    return None


def _time(text: str) -> time | None:
    with suppress(ValueError):
        if match := re.search(r"\s(?:(\d+):)?(\d+):(\d+)(?:\.(\d{1,6}))?", text):
            micros = int((match[4] or "").ljust(6, "0"))
            return time(int(match[1] or 0), int(match[2]), int(match[3]), micros)
    return None
