"""WFDB records, read in pieces through the wfdb package."""

import math
import os
import re
from collections import Counter
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np
import wfdb

from adapters.block import Channel, Kind, Samples, Stream
from adapters.channels import kind_of, millivolts_per_unit
from adapters.errors import InputError
from adapters.files.wfdb_location import Location, locate

PIECE_VALUES = 1 << 19
"""Samples in a piece, over all channels: 2 MB, which outweighs wfdb's cost for each call."""

MAX_HEADER_BYTES = 4 << 20

# The least room that a sample takes in each format; FLAC has no such bound. Format 8 is absent
# because it stores differences, which wfdb decodes correctly only from the start of the file.
_BITS_PER_SAMPLE = {
    **{"16": 16, "24": 24, "32": 32, "61": 16, "80": 8, "160": 16, "212": 12},
    **{"310": 32 / 3, "311": 32 / 3, "508": 0, "516": 0, "524": 0},
}
_MICROVOLTS = re.compile(rb"\S+\s+\S+\s+\S+/(\xc2?\xb5|\xce\xbc)V")
_RECORD_LINE = re.compile(rb"\S+\s+\d+(\s+[\d.]+(/\S+)?(\s+\d+(\s.*)?)?)?")


class WfdbRecord:
    """A WFDB record as a Recording. It holds no file open between pieces."""

    def __init__(self, path: str) -> None:
        self._path = path
        with self._blaming("malformed header"):
            self._location = locate(path)
            header, signals = _read_headers(self._location)
            self.name = os.path.basename(self._location.record)
            self.length = int(header.sig_len)
            self.stream = Stream(float(header.fs), _channels(signals))
            self._scales = [
                (millivolts_per_unit(units or "mV") or 1.0) if channel.kind is Kind.ECG else 1.0
                for channel, units in zip(self.stream.channels, signals.units, strict=True)
            ]
        self._read(self.length - 1, self.length)  # finds a cut in a FLAC or remote file

    def pieces(self, start: int = 0) -> Iterator[Samples]:
        """Yield the samples from number `start` on, in pieces of bounded size."""
        step = max(1, PIECE_VALUES // len(self.stream.channels))
        for first in range(start, self.length, step):
            yield self._read(first, min(first + step, self.length))

    def _read(self, start: int, stop: int) -> Samples:
        with self._blaming("the signal file is truncated or damaged"):
            record = wfdb.rdrecord(
                self._location.record,
                sampfrom=start,
                sampto=stop,
                pn_dir=self._location.physionet_folder,
                return_res=32,
            )
            samples = np.ascontiguousarray(record.p_signal, dtype=np.float32)
            if samples.shape != (stop - start, len(self._scales)):
                raise ValueError(f"it ends before sample {stop}")
        for column, scale in enumerate(self._scales):
            if scale != 1.0:
                samples[:, column] *= scale
        return samples

    @contextmanager
    def _blaming(self, cause: str) -> Iterator[None]:
        """Turn a failure into one line that names the record.

        wfdb has no error type of its own: bad files raise anything up to a bare Exception.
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
            line = "".join(c if c.isprintable() else " " for c in f"{self._path}: {message}")
            raise InputError(line) from error


def _read_headers(location: Location) -> tuple[Any, Any]:
    """The record's header, and the one that lists its signals: a segment's, if it has segments."""
    header = _read_header(location)
    if not (math.isfinite(header.fs) and header.fs > 0):
        raise InputError(f"malformed header (the sampling rate is {header.fs})")
    if header.sig_len is None:
        raise InputError("the header does not state the number of samples")
    if header.sig_len == 0 or header.n_sig == 0:
        raise InputError("the record is empty")
    if not isinstance(header, wfdb.MultiRecord):
        return header, header
    first = next(name for name in header.seg_name if name != "~")
    segment = os.path.join(os.path.dirname(location.record), first)
    return header, _read_header(Location(segment, location.physionet_folder))


def _read_header(location: Location) -> Any:
    local = location.physionet_folder is None
    lines = _header_lines(Path(f"{location.record}.hea")) if local else []
    header = wfdb.rdheader(location.record, pn_dir=location.physionet_folder)
    if isinstance(header, wfdb.MultiRecord) or not header.n_sig:
        return header
    described = len(header.file_name or ())
    if described != header.n_sig:
        raise InputError(f"malformed header ({header.n_sig} signals stated, {described} described)")
    for number, line in enumerate(lines[1 : 1 + header.n_sig]):
        if _MICROVOLTS.match(line):  # wfdb drops the micro sign, which would leave volts
            header.units[number] = "uV"
    if header.sig_len:
        _check_formats(header)
        if local:
            _check_sizes(header, Path(location.record).parent)
    return header


def _header_lines(path: Path) -> list[bytes]:
    """The header without comments. wfdb would take an unreadable rate for 250 Hz, so check it."""
    if path.stat().st_size > MAX_HEADER_BYTES:
        raise InputError(f"malformed header (larger than {MAX_HEADER_BYTES >> 20} MB)")
    stripped = map(bytes.strip, path.read_bytes().removeprefix(b"\xef\xbb\xbf").splitlines())
    lines = [line for line in stripped if line and not line.startswith(b"#")]
    if not (lines and _RECORD_LINE.fullmatch(lines[0])):
        raise InputError("malformed header (it must start with: name, signals, rate, samples)")
    return lines


def _check_formats(header: Any) -> None:
    for fmt in header.fmt:
        if fmt not in _BITS_PER_SAMPLE:
            choices = ", ".join(_BITS_PER_SAMPLE)
            raise InputError(f"signal format {fmt} is not supported (supported: {choices})")


def _check_sizes(header: Any, folder: Path) -> None:
    for name in dict.fromkeys(header.file_name):
        if not (folder / name).is_file():
            raise InputError(f"the signal file {name} is missing")
        signals = [n for n, file_name in enumerate(header.file_name) if file_name == name]
        bits = sum(_BITS_PER_SAMPLE[header.fmt[n]] * header.samps_per_frame[n] for n in signals)
        needed = int(header.sig_len * bits / 8) + (header.byte_offset[signals[0]] or 0)
        size = (folder / name).stat().st_size
        if size < needed:
            raise InputError(f"the signal file {name} is truncated ({size} of {needed} bytes)")


def _channels(header: Any) -> tuple[Channel, ...]:
    """The channels, each with a name of its own so that it can be chosen by name."""
    names = [(name or "").strip() for name in header.sig_name]
    uses = Counter(names)
    channels = tuple(
        Channel(
            name if name and uses[name] == 1 else f"{name or 'signal'}#{n}", kind_of(name, unit)
        )
        for n, (name, unit) in enumerate(zip(names, header.units, strict=True))
    )
    if not any(channel.kind is Kind.ECG for channel in channels):
        found = ", ".join(f"{c.name} in {u}" for c, u in zip(channels, header.units, strict=True))
        raise InputError(f"no ECG channel (found {found})")
    return channels
