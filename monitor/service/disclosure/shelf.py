"""Finding and reading one stay's stored signal. Every call may block; none changes anything."""

import hashlib
import math
import re
from collections.abc import Iterator
from contextlib import suppress
from functools import lru_cache
from pathlib import Path
from typing import NamedTuple

import numpy as np

from adapters.block import MISSING, Samples, Stream
from adapters.errors import InputError
from monitor.service.disclosure.chunks import Head, scan, unpack

FOLDER, SUFFIX = "disclosure", ".ecd"
LATE_BEATS_S = 10.0
"""A beat is stored at most so long after its samples."""

NEAR_S = 60.0
"""An event's time by the clock is within this of its samples'."""

_NAME = re.compile(r"(\d+)-(\d+)\.ecd")


class File(NamedTuple):
    """A file, with the `at` and `time` of its first chunk."""

    at: float
    time: float
    path: Path


class Page(NamedTuple):
    """Signal from `at` seconds of the stay, which was `time` by the clock. Beats count from it."""

    at: float
    time: float
    stream: Stream
    samples: Samples
    beats: list[tuple[float, str]]


def bed_folder(data_dir: Path, bed: str) -> Path:
    """Return the folder of a bed's stays. Not every id would do as a name."""
    return data_dir / FOLDER / hashlib.sha256(bed.encode(errors="replace")).hexdigest()[:16]


def stay_folder(data_dir: Path, bed: str, stay: str) -> Path:
    """Return the folder of a stay's files."""
    if not re.fullmatch(r"[0-9a-f]{1,32}", stay):
        raise InputError(f"{stay!r:.40} is not the id of a stay")
    return bed_folder(data_dir, bed) / stay


def file_name(first: Head) -> str:
    """Return the name of the file that begins with a chunk."""
    return f"{math.floor(first.at * 1000):012}-{math.floor(first.time * 1000)}{SUFFIX}"


class Shelf:
    """The files that a stay's folder has now. Retention may take the oldest at any time."""

    def __init__(self, folder: Path) -> None:
        self.stay = folder.name
        names = [(path, _NAME.fullmatch(path.name)) for path in folder.glob(f"*{SUFFIX}")]
        self.files = sorted(File(int(m[1]) / 1000, int(m[2]) / 1000, p) for p, m in names if m)

    def chunks(
        self, start: float = -math.inf, end: float = math.inf
    ) -> Iterator[tuple[Head, bytes]]:
        """Yield the chunks of the files that may have signal between two seconds of the stay."""
        for file, following in zip(self.files, [*self.files[1:], None], strict=False):
            if file.at <= end and (following is None or following.at >= start):
                yield from _read(file.path)

    def last(self) -> Head | None:
        """Return the head of the newest chunk."""
        for file in reversed(self.files):
            if chunks := _read(file.path):
                return chunks[-1][0]
        return None

    def locate(self, time: float, t: float | None = None) -> float | None:
        """Return the second of the stay nearest to a Unix time, or that of an event's `t` there."""
        start = max((file.at for file in self.files if file.time <= time - NEAR_S), default=0.0)
        end = min((file.at for file in self.files if file.time > time + NEAR_S), default=math.inf)
        heads = [head for head, _ in self.chunks(start, end)]
        if t is not None:
            near = [
                h
                for h in heads
                if abs(h.time - time) < NEAR_S and -1e-3 <= t - h.t <= h.seconds + 1e-3
            ]
            if near:
                head = min(near, key=lambda head: abs(head.time - time))
                return head.at + t - head.t
        if not heads:
            return None
        head = min(heads, key=lambda h: max(h.time - time, time - h.time - h.seconds, 0))
        return head.at + min(max(time - head.time, 0), head.seconds)

    def page(self, at: float, seconds: float, *, backwards: bool = False) -> Page | None:
        """Return so many seconds. If they have no signal, go on to the nearest that have."""
        chunks = [c for c in self.chunks(at, at + seconds + LATE_BEATS_S) if c[0].seconds]
        inside = [
            (h, unpack(b)) for h, b in chunks if at - h.seconds + 1e-3 < h.at < at + seconds - 1e-3
        ]
        if not inside:
            return self._beyond(at, seconds, backwards)
        first, stream = inside[0][0], inside[0][1].stream
        samples = np.full((round(seconds * stream.fs), len(stream.channels)), MISSING, np.float32)
        for head, body in inside:
            if body.stream != stream:  # the page ends where the stream does
                samples = samples[: max(round((head.at - at) * stream.fs), 1)]
                break
            row = round((head.at - at) * stream.fs)
            piece = body.samples()[max(-row, 0) : len(samples) - row]
            samples[max(row, 0) : max(row, 0) + len(piece)] = piece
        beats = self._beats(at, len(samples) / stream.fs)
        return Page(at, first.time + at - first.at, stream, samples, beats)

    def rates(self) -> list[tuple[float, float, float, float]]:
        """Return `at`, `time`, and the least and greatest heart rate, for each minute with one."""
        minutes = []
        for file in self.files:
            with suppress(FileNotFoundError):
                minutes += _rates(file.path, file.path.stat().st_size)
        return minutes

    def _beats(self, at: float, seconds: float) -> list[tuple[float, str]]:
        end = at + seconds + LATE_BEATS_S
        near = ((h, unpack(b)) for h, b in self.chunks(at, end) if at - h.seconds <= h.at <= end)
        beats = (
            (round(head.at - at + ms / 1000, 3), label)
            for head, body in near
            for ms, label in zip(body.beat_ms, body.labels, strict=True)
        )
        return [beat for beat in beats if 0 <= beat[0] < seconds]

    def _beyond(self, at: float, seconds: float, backwards: bool) -> Page | None:
        start = max((file.at for file in self.files if file.at < at), default=0.0)
        end = min((file.at for file in self.files if file.at > at + seconds), default=math.inf)
        heads = [head for head, _ in self.chunks(start - 1, end) if head.seconds > 2e-3]
        before = [head.at + head.seconds - seconds for head in heads if head.at < at]
        after = [head.at for head in heads if head.at >= at]
        choices = before[-1:] + after[:1] if backwards else after[:1] + before[-1:]
        return self.page(choices[0], seconds) if choices else None


def _read(path: Path) -> list[tuple[Head, bytes]]:
    try:
        return list(scan(path.read_bytes()))
    except FileNotFoundError:
        return []


@lru_cache(maxsize=512)
def _rates(path: Path, size: int) -> list[tuple[float, float, float, float]]:
    minutes: dict[float, list[Head]] = {}
    for head, _ in _read(path):
        if not math.isnan(head.hr):
            minutes.setdefault(head.at // 60, []).append(head)
    return [
        (heads[0].at, heads[0].time, min(h.hr for h in heads), max(h.hr for h in heads))
        for heads in minutes.values()
    ]
