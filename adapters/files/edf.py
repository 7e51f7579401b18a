"""EDF, EDF+ and BDF files.

edfio loads a whole BDF file, and maps a whole EDF file, so it is given a few data records at a
time, under a copy of the header.
"""

import os
from contextlib import suppress
from typing import Any

import edfio
import numpy as np

from adapters.block import Kind, Samples, Stream
from adapters.errors import InputError
from adapters.files.base import FileRecording, Request
from adapters.files.frames import common_count, recount
from adapters.files.subject import SEXES, age_and_sex, age_on
from adapters.files.timeline import Timeline

MAX_RECORD_BYTES = 32 << 20
READ_BYTES = 2 << 20

_BLOCK_BYTES = 256  # of the fixed header, and of each signal's
_VARIANT, _RECORDS, _SIGNALS = slice(192, 197), slice(236, 244), slice(252, 256)
_LABEL_BYTES, _COUNT_BYTES, _BYTES_BEFORE_COUNT = 16, 8, 216
_ONSET_BYTES = 32
_SIZE = slice(184, 192)
_FIELD_BYTES = (16, 80, 8, 8, 8, 8, 8, 80, 8, 32)  # each field lists every signal in turn


class EdfFile(FileRecording):
    """An EDF, EDF+ or BDF file as a Recording."""

    def __init__(self, request: Request) -> None:
        super().__init__(request)
        stored = _read_header(request.path)
        self._header, self._offset = _without_empty_signals(stored), len(stored)
        self._is_bdf = self._header.startswith(b"\xff")
        self._sizes = [count * (3 if self._is_bdf else 2) for count in _counts(self._header)]
        self._records = self._count_records()
        first = self._decode(0, 1)
        units = [_utf8(signal.physical_dimension) for signal in first.signals]
        channels = self._describe([_utf8(s.label) for s in first.signals], units, mixed=True)
        self._scales = list(map(self._scale, channels, units))
        self._calibrated = list(map(_is_calibrated, first.signals))
        for channel, calibrated in zip(channels, self._calibrated, strict=True):
            if channel.kind is Kind.ECG and not calibrated:
                raise InputError(f"malformed header (the range of {channel.name} is empty)")
        self._counts = [signal.samples_per_data_record for signal in first.signals]
        duration = first.data_record_duration
        self._count = common_count(channels, self._counts, 1 / duration)
        self.stream = Stream(self._stated_rate(round(self._count / duration, 9)), channels)
        self._timeline = self._place_records()
        self.length = self._timeline.length
        self._take_details(first)

    def _count_records(self) -> int:
        size = sum(self._sizes)
        if not 0 < size <= MAX_RECORD_BYTES or min(self._sizes) <= 0:
            raise InputError(f"malformed header (a data record of {size} bytes)")
        stored = (os.path.getsize(self.request.path) - self._offset) // size
        stated = int(self._header[_RECORDS])  # -1 if the recorder never closed the file
        if stored == 0:
            raise InputError("the record is empty, or truncated before its first data record")
        if stored < stated:
            self.request.warn(f"the file is truncated; {stored} of {stated} data records are read")
        return min(stated, stored) if stated > 0 else stored

    def _place_records(self) -> Timeline:
        fs, rows = self.stream.fs, self._records * self._count
        if not self._header[_VARIANT].endswith(b"+D"):
            return Timeline(rows, [], [], fs)
        onsets = np.array(self._onsets())
        missing = np.rint(np.diff(onsets) * fs) - self._count
        if len(early := np.flatnonzero(missing < -1)):
            raise InputError(f"data record {early[0] + 2} starts before the one before it ends")
        gaps = np.flatnonzero(missing > 0)
        return Timeline(rows, (gaps + 1) * self._count, missing[gaps], fs)

    def _onsets(self) -> list[float]:
        """Each data record's start in seconds, which opens its first annotation signal."""
        labels = self._header[_BLOCK_BYTES:][: _LABEL_BYTES * len(self._sizes)]
        if (at := labels.find(b"DF Annotations")) < 0:
            raise InputError("malformed header (discontinuous, but without an annotation signal)")
        offset = self._offset + sum(self._sizes[: at // _LABEL_BYTES])
        size, onsets = sum(self._sizes), []
        with open(self.request.path, "rb", buffering=0) as file:
            for record in range(self._records):
                file.seek(offset + record * size)
                onsets.append(float(file.read(_ONSET_BYTES).partition(b"\x14")[0]))
        return onsets

    def _take_details(self, edf: Any) -> None:
        fields = (edf.local_patient_identification, edf.local_recording_identification)
        self.comments = tuple(_utf8(field) for field in fields if field.strip())
        self.age, self.sex = age_and_sex(self.comments)
        with suppress(ValueError, IndexError):  # these fields are often anonymised or free text
            self.start_time = edf.starttime
        with suppress(ValueError, IndexError):
            self.sex = SEXES.get(edf.patient.sex.lower(), self.sex)
        with suppress(ValueError, IndexError):
            self.start_date = edf.recording.startdate if _is_plus(fields[1]) else edf.startdate
            self.age = age_on(self.start_date, edf.patient.birthdate)

    def _decode(self, first: int, stop: int) -> Any:
        size = sum(self._sizes)
        header = bytearray(self._header)
        header[_RECORDS] = b"%-8d" % (stop - first)
        with open(self.request.path, "rb") as file:
            file.seek(self._offset + first * size)
            records = file.read((stop - first) * size)
        if len(records) < (stop - first) * size:
            raise InputError("the file is truncated")
        read = edfio.read_bdf if self._is_bdf else edfio.read_edf
        return read(bytes(header) + records, header_encoding="latin-1")

    def _read(self, start: int, stop: int) -> Samples:
        return self._timeline.read(start, stop, len(self._scales), self._stored)

    def _stored(self, start: int, stop: int) -> Samples:
        step = max(1, READ_BYTES // sum(self._sizes)) * self._count
        spans = range(start, stop, step)
        return np.concatenate([self._rows(first, min(first + step, stop)) for first in spans])

    def _rows(self, start: int, stop: int) -> Samples:
        first, skip = divmod(start, self._count)
        signals = self._decode(first, min((stop - 1) // self._count + 2, self._records)).signals
        samples = np.empty((stop - start, len(signals)), dtype=np.float32)
        for n, signal in enumerate(signals):
            values = (signal.data if self._calibrated[n] else signal.digital) * self._scales[n]
            samples[:, n] = recount(values, self._counts[n], self._count)[skip:][: stop - start]
        return samples


def _read_header(path: str) -> bytes:
    with open(path, "rb") as file:
        fixed = file.read(_BLOCK_BYTES)
        if not (len(fixed) == _BLOCK_BYTES and fixed[_SIGNALS].strip(b" \0").isdigit()):
            raise InputError("not an EDF or BDF file, or its header is truncated")
        size = _BLOCK_BYTES * int(fixed[_SIGNALS].strip(b" \0"))
        signals = file.read(size)
    if len(signals) < size:
        raise InputError("the header is truncated")
    return (fixed + signals).replace(b"\0", b" ")  # some writers pad with NUL


def _counts(header: bytes) -> list[int]:
    """The samples in a data record for every signal, the annotations that edfio hides included."""
    signals = int(header[_SIGNALS])
    fields = header[_BLOCK_BYTES + signals * _BYTES_BEFORE_COUNT :]
    return [int(fields[n * _COUNT_BYTES : (n + 1) * _COUNT_BYTES]) for n in range(signals)]


def _without_empty_signals(header: bytes) -> bytes:
    """Some writers list an annotation signal that has no samples, which edfio cannot read."""
    counts, at = _counts(header), _BLOCK_BYTES
    kept = [n for n, count in enumerate(counts) if count]
    made = bytearray(header[:_BLOCK_BYTES])
    for size in _FIELD_BYTES:
        made += b"".join(header[at + n * size : at + (n + 1) * size] for n in kept)
        at += size * len(counts)
    made[_SIZE], made[_SIGNALS] = b"%-8d" % len(made), b"%-4d" % len(kept)
    return bytes(made)


def _is_calibrated(signal: Any) -> bool:
    try:
        return bool(
            signal.digital_min != signal.digital_max and signal.physical_min != signal.physical_max
        )
    except ValueError:
        return False


def _is_plus(recording_field: str) -> bool:
    return recording_field.startswith("Startdate ")


def _utf8(latin: str) -> str:
    """Headers should be ASCII, but a micro sign comes in either encoding."""
    try:
        return latin.encode("latin-1").decode()
    except UnicodeError:
        return latin
