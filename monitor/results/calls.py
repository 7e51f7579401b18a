"""The public calls. Each takes a path, an array or an opened recording."""

import os
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import msgspec
import numpy as np
from numpy.typing import ArrayLike

from adapters.errors import InputError
from adapters.files import hold_array, open_recording
from adapters.recording import Recording, Sex
from monitor import resting
from monitor.delineate import POINTS
from monitor.delineate.stream import DEFAULT_METHOD, Delineator
from monitor.results.result import Result
from monitor.results.signal import Signal
from monitor.results.tables import Table, table
from monitor.settings import Settings

Source = str | os.PathLike[str] | ArrayLike | Recording
Leads = Sequence[str | int] | str | int | None


def read(
    source: Source,
    fs: float | None = None,
    *,
    units: str | None = None,
    leads: Leads = None,
    names: Sequence[str] | None = None,
) -> Signal:
    """Open a file, or take an array in mV whose longer side is time.

    `fs` (Hz) and `units` serve a source that states none. `leads` are the channels to use, by name
    or number. `names` names an array's channels; a DataFrame's columns name its own.
    """
    wanted = None if leads is None else (leads,) if isinstance(leads, str | int) else tuple(leads)
    if isinstance(source, Signal):
        return source if wanted is None else Signal(source, wanted)
    if isinstance(source, Recording):
        return Signal(source, wanted)
    if isinstance(source, str | os.PathLike):
        if names is not None:
            raise InputError("names is for an array; a file names its own channels")
        return Signal(open_recording(os.fspath(source), fs=fs, units=units, leads=wanted), wanted)
    if names is None and hasattr(source, "columns"):
        names = [str(column) for column in source.columns]
    return Signal(hold_array(source, fs=fs, units=units, leads=wanted, names=names), wanted)


def analyze(
    source: Source, fs: float | None = None, *, settings: Settings | None = None, **reading: Any
) -> Result:
    """Run the monitor over a whole recording. Further keywords are those of `read`."""
    return Result(*_prepared(source, fs, settings, reading))


def delineate_waves(
    source: Source,
    fs: float | None = None,
    *,
    method: str = DEFAULT_METHOD,
    settings: Settings | None = None,
    **reading: Any,
) -> Table:
    """Return the P, QRS and T marks in seconds, NaN where absent: a row for each beat and lead."""
    signal, settings = _prepared(source, fs, settings, reading)
    beats = Delineator(signal.stream, method=method, settings=settings).run(signal.pieces())
    rows = [
        (waves.t, waves.label, lead, *marks)
        for waves in beats
        for lead, marks in zip(waves.leads, waves.marks.tolist(), strict=True)
    ]
    return table(rows, t=np.float64, label=str, lead=str, **dict.fromkeys(POINTS, np.float64))


def interpret(
    source: Source,
    fs: float | None = None,
    *,
    age: float | None = None,
    sex: Sex | None = None,
    rules: str | Path | None = None,
    **reading: Any,
) -> resting.Interpretation:
    """Measure and read a resting ECG. `age` and `sex` override those that the file states."""
    signal = read(source, fs, **reading)
    return resting.interpret(signal, age=age, sex=sex, rules=rules, leads=signal.wanted)


def _prepared(
    source: Source, fs: float | None, settings: Settings | None, reading: dict[str, Any]
) -> tuple[Signal, Settings]:
    if not isinstance(settings := settings or Settings(), Settings):
        raise InputError(f"settings must be a Settings, not {settings!r}")
    reading.setdefault("leads", settings.leads)
    signal = read(source, fs, **reading)
    return signal, msgspec.structs.replace(settings, leads=signal.wanted)
