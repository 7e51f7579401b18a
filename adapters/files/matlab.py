"""Arrays in MATLAB files, up to version 7."""

import math
import re
from collections.abc import Iterator
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy.io import loadmat, whosmat

from adapters.channels import kind_of, names_a_lead
from adapters.errors import InputError
from adapters.files.arrays import HeldRecording, as_columns, check_size
from adapters.files.base import Request
from adapters.files.subject import age_and_sex
from adapters.files.text_layout import TIME_NAME, Column
from adapters.files.text_timing import time_rows
from adapters.files.text_titles import SECONDS_PER_UNIT, stated_rate

MAX_MB = 512
MAX_VALUES = 1 << 27
FEWEST_SAMPLES = 50
_NAMES = re.compile(r"(channel|chan|ch|lead|sig(nal)?)?_?(names?|labels?)|leads|channels", re.I)


class MatlabFile(HeldRecording):
    """The longest arrays of a file, with the rate, names and units that lie beside them."""

    def __init__(self, request: Request) -> None:
        super().__init__(request)
        check_size(request.path, "a MATLAB file", MAX_MB)
        if sum(math.prod(shape) for _, shape, _ in whosmat(request.path)) > MAX_VALUES:
            raise InputError(f"a MATLAB file is read up to {MAX_VALUES:,} values")
        found = dict(_variables("", loadmat(request.path, simplify_cells=True)))
        facts = {name.lower(): value.item() for name, value in found.items() if value.size == 1}
        self.comments = tuple(f"{name}: {value}" for name, value in facts.items())
        self.age, self.sex = age_and_sex(self.comments)
        signals = _longest(found)
        times = [name for name in signals if TIME_NAME.fullmatch(name) and signals[name].ndim == 1]
        columns = {n: as_columns(values) for n, values in signals.items() if n not in times}
        if not columns:
            raise InputError("no array of samples was found")
        samples = np.hstack(list(columns.values()))
        width = samples.shape[1]
        own = [name for name, block in columns.items() for _ in range(block.shape[1])]
        names = _words(found, _NAMES, width) or own
        stated = _words(found, re.compile("units?", re.I), 1) * width
        units = _words(found, re.compile("units?", re.I), width) or stated or [""] * width
        fs = stated_rate(self.comments)
        if "isi" in facts:  # Biopac's interval between samples
            fs = 1 / (facts["isi"] * SECONDS_PER_UNIT[facts.get("isi_units", "ms")])
        if times:
            clock = signals[times[0]].astype(np.float64)
            fs, timeline = time_rows(
                Column(0, times[0]), len(clock), lambda a, b: clock[a:b], fs or request.fs
            )
            if timeline.length * width > MAX_VALUES:
                raise InputError("its times leave gaps too long to hold; split it")
            stored = samples
            samples = timeline.read(0, timeline.length, width, lambda a, b: stored[a:b])
        self._hold(samples, fs, names, units)


def _variables(name: str, value: Any) -> Iterator[tuple[str, NDArray[Any]]]:
    """Each array, and each field of a struct, under its own name."""
    if isinstance(value, dict):
        for field, inner in value.items():
            if not field.startswith("__"):
                yield from _variables(field, inner)
    else:
        yield name, np.asarray(value, dtype=object if isinstance(value, list) else None)


def _longest(found: dict[str, NDArray[Any]]) -> dict[str, NDArray[Any]]:
    """The arrays as long as the longest that is named as a lead, or else as the longest."""
    arrays = {
        name: values
        for name, values in found.items()
        if values.dtype.kind in "fiu" and 0 < values.ndim < 3 and values.size >= FEWEST_SAMPLES
    }
    leads = [name for name in arrays if names_a_lead(name) and kind_of(name) == "ecg"]
    length = max((max(arrays[name].shape) for name in leads or arrays), default=0)
    return {name: values for name, values in arrays.items() if max(values.shape) == length}


def _words(found: dict[str, NDArray[Any]], pattern: re.Pattern[str], count: int) -> list[str]:
    """The strings of a variable with such a name and so many of them."""
    for name, values in found.items():
        if pattern.fullmatch(name) and values.dtype.kind in "UO" and values.size == count:
            return [word.strip() if isinstance(word, str) else "" for word in values.ravel()]
    return []
