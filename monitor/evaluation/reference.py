"""What a database's publishers say is in a record: its .atr file, or its row of labels.csv."""

import csv
from collections.abc import Collection
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

import numpy as np

from adapters.errors import InputError
from monitor.evaluation.episodes import Episode, Times, while_on

LEARNING_S = 300.0  # EC57 leaves the first five minutes of a record unscored
LABELS_FILE = "labels.csv"

# WFDB beat symbols, by class. Atrial and nodal escape beats count as supraventricular.
_CLASSES = {
    **dict.fromkeys(["N", "L", "R", "B"], "N"),
    **dict.fromkeys(["A", "a", "J", "S", "e", "j", "n"], "S"),
    **dict.fromkeys(["V", "E", "r"], "V"),
    **dict.fromkeys(["F"], "F"),
    **dict.fromkeys(["Q", "/", "f", "?"], "Q"),
}
_FLUTTER_MARKS = {"[": True, "]": False}
_END_OF_ANNOTATIONS = b"\0\0"


class Mark(NamedTuple):
    """One annotation, at `t` seconds."""

    t: float
    symbol: str
    note: str


@dataclass(frozen=True, slots=True)
class Annotated:
    """A record's annotations, in order of time, and its length in seconds."""

    marks: list[Mark]
    end: float

    def beats(self) -> tuple[Times, list[str]]:
        """Return the time and the class (N, S, V, F or Q) of each beat."""
        beats = [mark for mark in self.marks if mark.symbol in _CLASSES]
        return np.array([beat.t for beat in beats]), [_CLASSES[beat.symbol] for beat in beats]

    def flutter(self) -> list[Episode]:
        """Return the episodes that are bracketed as ventricular flutter or fibrillation."""
        changes = [
            (m.t, _FLUTTER_MARKS[m.symbol]) for m in self.marks if m.symbol in _FLUTTER_MARKS
        ]
        return while_on(changes, self.end)

    def rhythm(self, *names: str) -> list[Episode]:
        """Return the episodes of the rhythms with these WFDB names, such as AFIB."""
        changes = [(m.t, m.note[1:] in names) for m in self.marks if m.note.startswith("(")]
        return while_on(changes, self.end)


@dataclass(frozen=True, slots=True)
class Reference:
    """A record's path without extension, sampling rate, length in seconds and analysed leads."""

    record: Path
    fs: float
    end: float
    leads: tuple[str, ...] = ()

    @property
    def is_labelled(self) -> bool:
        """Whether the record's folder labels whole records."""
        return self.record.with_name(LABELS_FILE).is_file()

    def annotations(self) -> Annotated:
        """Read the record's reference annotations."""
        import wfdb

        path = Path(f"{self.record}.atr")
        if not path.is_file():
            raise InputError(f"no reference annotations ({path.name} not found)")
        try:
            if not path.read_bytes().endswith(_END_OF_ANNOTATIONS):
                raise ValueError("it is truncated")
            read = wfdb.rdann(str(self.record.absolute()), "atr")
        except Exception as error:  # wfdb has no error type of its own
            raise InputError(f"cannot read {path.name} ({error})") from error
        times = (read.sample / (read.fs or self.fs)).tolist()
        notes = [note.strip(" \0") for note in read.aux_note]
        marks = sorted(map(Mark, times, read.symbol, notes), key=lambda mark: mark.t)
        return Annotated(marks, self.end)

    def label(self, column: str, choices: Collection[str] | None = None) -> str:
        """Read one cell of the record's row in labels.csv."""
        path = self.record.with_name(LABELS_FILE)
        try:
            with path.open(newline="", encoding="utf-8-sig") as file:
                rows = csv.DictReader(file)
                row = next((row for row in rows if row.get("record") == self.record.name), {})
        except (OSError, UnicodeError, csv.Error) as error:
            raise InputError(f"cannot read {LABELS_FILE} ({error})") from error
        value: str | None = row.get(column)
        if not value:
            raise InputError(f"{LABELS_FILE} gives no {column} for this record")
        if choices is not None and value not in choices:
            raise InputError(
                f"{column} in {LABELS_FILE} must be one of {', '.join(choices)}, not {value!r}"
            )
        return value
