"""Writes a recording as a WFDB record, with the true annotations of a synthetic patient."""

import re
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from adapters.block import Kind
from adapters.errors import InputError
from adapters.recording import Recording
from simulator.patient import SyntheticRecording

COUNTS_PER_MV = 1000
LIMIT, INVALID = 2**15 - 1, -(2**15)  # of WFDB's format 16
MAX_SAMPLES = 1 << 29  # in all leads: a file of 1 GiB
RHYTHM_NOTES = {
    "sinus": "(N",
    "pvcs": "(N",
    "pacs": "(N",
    "bigeminy": "(B",
    "af": "(AFIB",
    "vt": "(VT",
    "vf": "(VF",
    "asystole": "(ASYS",
}


def write_record(recording: Recording, path: Path, truth: SyntheticRecording | None = None) -> None:
    """Write the ECG to `path` with .hea and .dat added, and the truth to .atr. Replace no file."""
    path = path.with_name(path.name.removesuffix(".hea")) if path.name else path
    if not re.fullmatch(r"[\w-]+", path.name, re.ASCII):
        raise InputError(f"a record's name has only letters, digits, - and _, unlike {path.name!r}")
    columns = [n for n, c in enumerate(recording.stream.channels) if c.kind is Kind.ECG]
    if recording.length * len(columns) > MAX_SAMPLES:
        raise InputError(f"a record is written with at most {MAX_SAMPLES:,} samples in all")
    files = [path.with_suffix(suffix) for suffix in (".hea", ".dat", ".atr")]
    if existing := [file for file in files if file.exists()]:
        raise InputError(f"{existing[0]} exists already; remove it, or choose another name")
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        files[1].touch()
    except OSError as error:
        raise InputError(f"cannot write {path}: {error.strerror}") from None
    try:
        _write_signals(recording, columns, path)
        if truth is not None:
            _write_truth(truth, path)
    except BaseException:
        for file in files:
            file.unlink(missing_ok=True)
        raise


def _write_signals(recording: Recording, columns: list[int], path: Path) -> None:
    first, sums = None, np.zeros(len(columns), np.int64)
    with path.with_suffix(".dat").open("wb") as file:
        for piece in recording.pieces():
            counts = to_counts(piece[:, columns])
            first, sums = counts[0] if first is None else first, sums + counts.sum(0, np.int64)
            file.write(counts.astype("<i2").tobytes())
    names = [" ".join(recording.stream.channels[column].name.split()) for column in columns]
    first = np.zeros(len(columns), np.int16) if first is None else first
    lines = header_lines(path.name, recording.stream.fs, recording.length, names, first, sums)
    path.with_suffix(".hea").write_text("\n".join(lines) + "\n", "ascii", "replace")


def header_lines(
    name: str,
    fs: float,
    length: int,
    leads: Sequence[str],
    first: np.typing.NDArray[np.int16],
    sums: np.typing.NDArray[np.int64],
) -> list[str]:
    """Return the header of a record of `to_counts`, given each lead's first count and its sum."""
    lines = [f"{name} {len(leads)} {fs:.12g} {length}"]
    for lead, count, checksum in zip(leads, first, sums.astype(np.int16), strict=True):
        lines.append(f"{name}.dat 16 {COUNTS_PER_MV}/mV 16 0 {count} {checksum} 0 {lead}")
    return lines


def to_counts(samples: np.typing.NDArray[np.floating]) -> np.typing.NDArray[np.int16]:
    """The format has one mark for a sample that is missing and for a lead that is off."""
    levels = np.round(samples * COUNTS_PER_MV).clip(-LIMIT, LIMIT)
    return np.where(np.isfinite(samples), levels, INVALID).astype(np.int16)


def _write_truth(truth: SyntheticRecording, path: Path) -> None:
    import wfdb

    marks = [(e.start, "+", RHYTHM_NOTES[e.name]) for e in truth.episodes if e.name in RHYTHM_NOTES]
    for episode in truth.episodes:
        if episode.name == "vf":
            marks += [(episode.start, "[", ""), (episode.end, "]", "")]
    marks += [(beat.t, beat.label, "") for beat in truth.beats]
    times, symbols, notes = zip(*sorted(marks), strict=True)
    samples = np.round(np.array(times) * truth.stream.fs).astype(int).clip(0, truth.length - 1)
    wfdb.wrann(
        path.name, "atr", samples, list(symbols), aux_note=list(notes), write_dir=str(path.parent)
    )
