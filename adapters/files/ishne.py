"""Holter recordings in the ISHNE 1.0 format."""

import os
from contextlib import suppress
from datetime import date, time
from typing import Any

import numpy as np

from adapters.block import MISSING, Samples, Stream
from adapters.errors import InputError
from adapters.files.base import FileRecording, Request
from adapters.files.subject import SEXES, age_on

MAX_LEADS = 12
MAX_COMMENT_BYTES = 1 << 16
LEAD_FAULT = -32768
MV_PER_NV = 1e-6

_FIELDS = {
    "comment_bytes": ("<i4", 10),
    "samples": ("<i4", 14),
    "signal_offset": ("<i4", 22),
    "sex": ("<i2", 128),
    "birth": ("(3,)<i2", 132),
    "date": ("(3,)<i2", 138),
    "time": ("(3,)<i2", 150),
    "leads": ("<i2", 156),
    "lead_codes": ("(12,)<i2", 158),
    "nv_per_count": ("(12,)<i2", 206),
    "fs": ("<i2", 272),
}
_HEADER_BYTES = 522
_LEAD_NAMES = dict(
    enumerate(
        ["X", "Y", "Z", "I", "II", "III", "aVR", "aVL", "aVF"]
        + [f"V{n}" for n in range(1, 7)]
        + ["ES", "AS", "AI"],
        start=2,
    )
)


class IshneFile(FileRecording):
    """An ISHNE file as a Recording."""

    def __init__(self, request: Request) -> None:
        super().__init__(request)
        with open(request.path, "rb") as file:
            raw = file.read(_HEADER_BYTES + MAX_COMMENT_BYTES)
        if len(raw) < _HEADER_BYTES:
            raise InputError(f"the header is truncated ({len(raw)} of {_HEADER_BYTES} bytes)")
        header = {key: np.frombuffer(raw, t, 1, at)[0].tolist() for key, (t, at) in _FIELDS.items()}
        leads, self._offset = header["leads"], header["signal_offset"]
        if not 1 <= leads <= MAX_LEADS or self._offset < _HEADER_BYTES:
            raise InputError(f"malformed header ({leads} leads, starting at byte {self._offset})")
        if min(resolutions := header["nv_per_count"][:leads]) <= 0:
            raise InputError(f"malformed header (a resolution of {min(resolutions)} nV)")
        self._scales = np.array(resolutions) * MV_PER_NV
        names = [_LEAD_NAMES.get(code, "ECG") for code in header["lead_codes"][:leads]]
        self.stream = Stream(
            self._stated_rate(float(header["fs"])), self._describe(names, ["nV"] * leads)
        )
        self.length = _length(request, header, os.path.getsize(request.path) - self._offset)
        self._take_details(header, raw[_HEADER_BYTES : self._offset])

    def _take_details(self, header: dict[str, Any], block: bytes) -> None:
        text = block[: max(0, header["comment_bytes"])].partition(b"\0")[0].decode("latin-1")
        self.comments = tuple(filter(None, map(str.strip, text.splitlines())))
        self.sex = SEXES.get({1: "m", 2: "f"}.get(header["sex"], ""))
        with suppress(ValueError):  # unknown fields hold 0 or -9
            self.start_time = time(*header["time"])
        with suppress(ValueError):
            self.start_date = date(*header["date"][::-1])
            self.age = age_on(self.start_date, date(*header["birth"][::-1]))

    def _read(self, start: int, stop: int) -> Samples:
        leads = len(self._scales)
        offset = self._offset + start * leads * 2
        counts = np.fromfile(self.request.path, "<i2", (stop - start) * leads, offset=offset)
        counts = counts.reshape(-1, leads)
        return np.where(counts == LEAD_FAULT, MISSING, counts * self._scales).astype(np.float32)


def _length(request: Request, header: dict[str, Any], signal_bytes: int) -> int:
    """Writers differ on whether the header counts one lead's samples or those of all leads."""
    stated, leads = int(header["samples"]), int(header["leads"])
    stored = max(0, signal_bytes) // (2 * leads)
    if stored == 0:
        raise InputError("the record is empty")
    if stored < stated != stored * leads:
        request.warn(f"the file is truncated; {stored} of {stated} samples are read")
    return min(stored, stated) if stated > 0 else stored
