"""Readers of stored recordings."""

from pathlib import Path

from adapters.recording import Recording

PHYSIONET_PREFIX = "physionet:"
"""Marks a record that streams from PhysioNet. Every other path is a local file."""

__all__ = ["PHYSIONET_PREFIX", "open_recording"]


def open_recording(
    path: str | Path, *, fs: float | None = None, units: str | None = None
) -> Recording:
    """Open a WFDB record, with or without `.hea`, or one such as `physionet:mitdb/100`.

    Raises InputError if it is missing, truncated, malformed or empty, or has no ECG.
    """
    from adapters.files.wfdb_record import WfdbRecord  # wfdb brings pandas, which loads slowly

    return WfdbRecord(str(path))
