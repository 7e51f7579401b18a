"""Reads the waves that cardiologists marked, as LUDB and the QT Database store them."""

from pathlib import Path
from typing import NamedTuple

import numpy as np

from adapters.errors import InputError
from monitor.engine.dsp.jit import Doubles

SPARSE_ANNOTATOR = "q1c"  # the QT Database marks some beats, once for both leads
_BEATS = "NLRBAaJSejnVErFQ/f?"


class Marked(NamedTuple):
    """A row of onset, peak and end in seconds for each wave, and the time that the marks span."""

    p: Doubles
    qrs: Doubles
    t: Doubles
    first: float
    last: float


def is_sparse(record: Path) -> bool:
    """Whether only some of the record's beats are marked."""
    return Path(f"{record}.{SPARSE_ANNOTATOR}").is_file()


def read_marked(record: Path, lead: str, fs: float) -> Marked:
    """Read a lead's marks: a peak's symbol, between brackets where its bounds were marked."""
    import wfdb

    annotator = SPARSE_ANNOTATOR if is_sparse(record) else lead.lower()
    path = Path(f"{record}.{annotator}")
    if not path.is_file():
        raise InputError(f"no reference waves ({path.name} not found)")
    try:
        read = wfdb.rdann(str(record.absolute()), annotator)
    except Exception as error:  # wfdb has no error type of its own
        raise InputError(f"cannot read {path.name} ({error})") from error
    times, symbols = (read.sample / (read.fs or fs)).tolist(), [*read.symbol, " "]
    waves: dict[str, list[tuple[float, float, float]]] = {"p": [], "qrs": [], "t": []}
    for i, t in enumerate(times):
        kind = "qrs" if str(symbols[i]) in _BEATS else symbols[i]
        if kind in waves:
            onset = times[i - 1] if symbols[i - 1] == "(" else np.nan
            waves[kind].append((onset, t, times[i + 1] if symbols[i + 1] == ")" else np.nan))
    p, qrs, t = (np.array(rows, np.float64).reshape(-1, 3) for rows in waves.values())
    return Marked(p, qrs, t, min(times, default=0.0), max(times, default=0.0))
