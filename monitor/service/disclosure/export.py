"""A bed's stored signal as WFDB records, with its beats and trends. The service may be running."""

import csv
import io
import math
import re
import tempfile
from collections.abc import Iterator
from dataclasses import dataclass
from datetime import UTC, datetime
from typing import IO

import numpy as np
from numpy.typing import NDArray

from adapters.block import Kind, Samples, Stream
from monitor.client.patients import Stay
from monitor.offline.annotations import Annotations
from monitor.offline.outputs import Outputs
from monitor.service.disclosure.chunks import STEP_MV, Body, Head, Trend, unpack
from monitor.service.disclosure.shelf import LATE_BEATS_S, Shelf

UNITS = {Kind.ECG: "mV", Kind.ABP: "mmHg"}
LIMIT, INVALID = 2**15 - 1, -(2**15)  # of WFDB's format 16
GAP_ROWS = 100_000
"""A gap is written so many rows at a time."""

_MEASURES = [name for name in Trend.__struct_fields__ if name != "st_mv"]


@dataclass(slots=True)
class Span:
    """A stretch of one stream: from `start` to `end` seconds of the stay, begun at `time`."""

    stream: Stream
    time: float
    start: float
    end: float
    low: Samples
    high: Samples

    @property
    def rows(self) -> int:
        """The samples in each channel, gaps included."""
        return round((self.end - self.start) * self.stream.fs)


def spans(shelf: Shelf, since: float = -math.inf, until: float = math.inf) -> list[Span]:
    """Return what a stay has between two Unix times: a span for each stream in turn."""
    found: list[Span] = []
    for head, packed in shelf.chunks():
        if head.time >= until or head.time + head.seconds <= since:
            continue
        body = unpack(packed)
        first = round(max(since - head.time, 0) * body.fs)
        samples = body.samples()[first : round(min(until - head.time, head.seconds) * body.fs)]
        if not len(samples):
            continue
        known = np.isfinite(samples)
        low, high = (
            samples.min(0, where=known, initial=np.inf),
            samples.max(0, where=known, initial=-np.inf),
        )
        start = head.at + first / body.fs
        if not found or found[-1].stream != body.stream:
            found.append(Span(body.stream, head.time + first / body.fs, start, start, low, high))
        span = found[-1]
        span.end = start + len(samples) / body.fs
        span.low, span.high = np.minimum(span.low, low), np.maximum(span.high, high)
    return found


def record_name(bed: str, stay: str, span: Span, part: int) -> str:
    """Return a name that WFDB accepts, sorts by time, and tells nothing of the patient."""
    began = datetime.fromtimestamp(span.time).strftime("%Y%m%d-%H%M%S")
    name = f"{re.sub(r'[^A-Za-z0-9_-]', '_', bed)}-{began}-{stay}"
    return f"{name}-{part}" if part > 1 else name


def write_record(shelf: Shelf, span: Span, stay: Stay | None, name: str, out: Outputs) -> None:
    """Write NAME.hea and NAME.dat, the beats as NAME.mon, and the trends as NAME.trends.csv."""
    gains, baselines = _scales(span)
    with (
        out.files(name, "dat", "mon", "trends.csv", "hea") as (signal, marks, trends, header),
        tempfile.TemporaryFile() as spool,
    ):
        beats, lines = Annotations(span.stream.fs, spool), io.StringIO()
        leads = [channel.name for channel in span.stream.channels if channel.kind is Kind.ECG]
        table = csv.writer(lines)
        table.writerow(["time", "t", *_MEASURES, *(f"st_mv {lead}" for lead in leads)])
        samples = _Signal(signal, span, gains, baselines)
        for head, body in _chunks(shelf, span):
            t = head.at - span.start
            samples.add(round(t * body.fs), body.samples())
            for ms, label in zip(body.beat_ms, body.labels, strict=True):
                if 0 <= round((t + ms / 1000) * body.fs) < span.rows:
                    beats.add_beat(t + ms / 1000, label)
            if (trend := body.trend) and 0 <= (
                t := round(t + head.seconds, 3)
            ) <= span.end - span.start + 1e-3:
                time = datetime.fromtimestamp(head.time + head.seconds, UTC)
                values = [getattr(trend, name) for name in _MEASURES]
                table.writerow(
                    [time.isoformat(timespec="seconds"), t, *values, *map(trend.st_mv.get, leads)]
                )
        samples.fill(span.rows)
        beats.write(marks)
        trends.write(lines.getvalue().encode())
        header.write("".join(f"{line}\n" for line in _header(name, span, samples, stay)).encode())


class _Signal:
    """Writes rows in format 16, which has one mark for a missing sample and a lead off."""

    def __init__(
        self, file: IO[bytes], span: Span, gains: NDArray[np.float64], baselines: NDArray[np.int64]
    ) -> None:
        self.gains, self.baselines = gains, baselines
        self.first, self.sums = np.zeros(len(gains), np.int16), np.zeros(len(gains), np.int64)
        self._file, self._rows, self._written = file, span.rows, 0

    def add(self, row: int, samples: Samples) -> None:
        self.fill(min(row, self._rows))
        samples = samples[max(self._written - row, 0) : max(self._rows - row, 0)]
        levels = (np.rint(samples * self.gains) + self.baselines).clip(-LIMIT, LIMIT)
        self._write(np.where(np.isfinite(samples), levels, INVALID).astype("<i2"))

    def fill(self, row: int) -> None:
        while (rows := min(row - self._written, GAP_ROWS)) > 0:
            self._write(np.full((rows, len(self.gains)), INVALID, "<i2"))

    def _write(self, counts: NDArray[np.int16]) -> None:
        if len(counts) and not self._written:
            self.first = counts[0]
        self._file.write(counts.tobytes())
        self.sums += counts.sum(0, np.int64)
        self._written += len(counts)


def _chunks(shelf: Shelf, span: Span) -> Iterator[tuple[Head, Body]]:
    """Yield a span's chunks, and the next few, which may have its last beats."""
    for head, packed in shelf.chunks(span.start, span.end + LATE_BEATS_S):
        near = span.start - head.seconds <= head.at <= span.end + LATE_BEATS_S
        if near and (body := unpack(packed)).stream == span.stream:
            yield head, body


def _scales(span: Span) -> tuple[NDArray[np.float64], NDArray[np.int64]]:
    """Return each channel's gain and baseline. ECG keeps its stored step if its range allows."""
    gains, baselines = [], []
    for channel, low, high in zip(
        span.stream.channels, span.low.tolist(), span.high.tolist(), strict=True
    ):
        low, high = (low, high) if low <= high else (0.0, 0.0)
        gain = 1 / STEP_MV if channel.kind is Kind.ECG else 2.0**20
        while (high - low) * gain > 2 * LIMIT - 2 or abs(high + low) * gain > 2**31:
            gain /= 2
        gains.append(gain)
        baselines.append(0 if max(-low, high) * gain < LIMIT else -round((high + low) / 2 * gain))
    return np.array(gains), np.array(baselines)


def _header(name: str, span: Span, signal: _Signal, stay: Stay | None) -> Iterator[str]:
    began, stream = datetime.fromtimestamp(span.time).astimezone(), span.stream
    clock = f"{began:%H:%M:%S}.{began.microsecond // 1000:03} {began:%d/%m/%Y}"
    yield f"{name} {len(stream.channels)} {stream.fs:.12g} {span.rows} {clock}"
    sums = signal.sums.astype(np.int16)
    for n, channel in enumerate(stream.channels):
        scale = f"{signal.gains[n]:.17g}({signal.baselines[n]})/{UNITS.get(channel.kind, 'NU')}"
        yield f"{name}.dat 16 {scale} 16 0 {signal.first[n]} {sums[n]} 0 {_line(channel.name)}"
    patient = (stay and stay.patient) or {}
    for key in "age", "sex", "id":
        if patient.get(key) is not None:
            yield f"# {'patient' if key == 'id' else key}: {_line(patient[key])}"
    yield f"# began: {began.isoformat(timespec='milliseconds')}"


def _line(text: object) -> str:
    return " ".join(str(text).split())
