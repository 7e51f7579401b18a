"""Readers of stored recordings."""

import math
import os
from pathlib import Path
from typing import TYPE_CHECKING

from adapters.channels import millivolts_per_value
from adapters.errors import InputError
from adapters.recording import Recording

if TYPE_CHECKING:
    from adapters.files.base import FileRecording

PHYSIONET_PREFIX = "physionet:"
"""Marks a record that streams from PhysioNet. Every other path is a local file."""

__all__ = ["PHYSIONET_PREFIX", "check_fallbacks", "open_recording"]

_WFDB_SIGNAL_SUFFIXES = (".dat", ".mat")


def open_recording(
    path: str | Path, *, fs: float | None = None, units: str | None = None
) -> Recording:
    """Open a WFDB, EDF, BDF, ISHNE or text file, or a record such as `physionet:mitdb/100`.

    `fs` (Hz) and `units` serve a file that does not state its own. Doubts, such as implausible
    amplitudes, are logged as warnings. Raises InputError if the file is missing, truncated,
    malformed, ambiguous or empty, or has no ECG.
    """
    from adapters.files.amplitude import check_amplitude
    from adapters.files.base import Request, blaming

    check_fallbacks(fs, units)
    request = Request(str(path), fs, units)
    with blaming(request.path, "malformed header"):
        recording = _reader(request.path)(request)
    check_amplitude(recording)
    return recording


def check_fallbacks(fs: float | None, units: str | None) -> None:
    """Refuse a rate or units that no file could have."""
    if fs is not None and not 0 < fs < math.inf:
        raise InputError(f"fs must be a number of Hz above 0, not {fs:g}")
    if units is not None and millivolts_per_value(units) is None:
        raise InputError(f"units must be V, mV, uV, nV or counts such as 200/mV, not {units!r}")


def _reader(path: str) -> "type[FileRecording]":
    """Choose by content, and import only that reader: wfdb brings pandas, which loads slowly."""
    if _is_wfdb(path):
        from adapters.files.wfdb_record import WfdbRecord

        return WfdbRecord
    with open(path, "rb") as file:
        magic = file.read(8)
    suffix = Path(path).suffix.lower()
    if magic == b"ISHNE1.0":
        from adapters.files.ishne import IshneFile

        return IshneFile
    is_edf = magic == b"0       " and suffix not in (".txt", ".csv", ".tsv")
    if is_edf or magic == b"\xffBIOSEMI" or suffix in (".edf", ".bdf"):
        from adapters.files.edf import EdfFile

        return EdfFile
    from adapters.files.text import TextFile

    return TextFile


def _is_wfdb(path: str) -> bool:
    stem, suffix = os.path.splitext(path)
    if path.startswith(PHYSIONET_PREFIX) or suffix == ".hea" or not os.path.isfile(path):
        return True
    if suffix in _WFDB_SIGNAL_SUFFIXES and os.path.isfile(f"{stem}.hea"):
        raise InputError("not a WFDB record: give the path of its .hea file")
    return os.path.isfile(f"{path}.hea")
