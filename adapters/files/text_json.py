"""Samples in JSON, whole or in packets, rewritten as an ordinary table."""

import json
import re
from collections import defaultdict
from collections.abc import Iterator
from itertools import chain
from typing import Any

import numpy as np

from adapters.block import Kind
from adapters.channels import kind_of, names_a_lead
from adapters.errors import InputError
from adapters.files.arrays import MOST_CHANNELS, check_size
from adapters.files.text_layout import TIME_NAME
from adapters.files.text_lines import open_text

MAX_MB = 64
MOST_FACTS = 200
_OPENING = re.compile(r'\s*(\{\s*"|\[\s*[{\[])')
_NAMING = ("name", "label", "lead", "channel")
_PLAIN = re.compile(r"samples?|data|values?|signals?|leads?|channels?|body", re.IGNORECASE)

Path = tuple[str, ...]


def is_json(path: str) -> bool:
    """Whether the file opens as a JSON object, or as a list of objects or lists."""
    with open_text(path) as file:
        opening = file.read(256)
    return bool(_OPENING.match(opening)) or path.lower().endswith(".json")


def json_as_table(path: str) -> Iterator[str]:
    """Return the single values as titles, and the longest series as columns with tabs between."""
    check_size(path, "JSON", MAX_MB)
    found = _Found()
    with open_text(path) as file:
        for document in _documents(file.read()):
            found.take((), document)
    series = {p: values for p, values in found.series.items() if not _is_time(p)}
    leads = [p for p in series if names_a_lead(_name(p)) and kind_of(_name(p)) is Kind.ECG]
    length = max((len(series[p]) for p in leads or series), default=0)
    if length < 2:
        raise InputError("no list of samples was found in the JSON")
    paths = [p for p, values in found.series.items() if len(values) == length]
    if len(paths) > MOST_CHANNELS:
        raise InputError(f"at most {MOST_CHANNELS} channels are read, not {len(paths)}")
    columns = [[_name(p), *found.series[p]] for p in paths]
    if not any(map(_is_time, paths)):
        columns += found.packet_times(paths[0])
    rows = zip(*columns, strict=True)
    cells = (("NaN" if cell is None else str(cell) for cell in row) for row in rows)
    return chain(found.facts.values(), map("\t".join, cells))


def _documents(text: str) -> Iterator[Any]:
    """One value, or several in a row, as in JSON Lines."""
    decoder, at, ink = json.JSONDecoder(), 0, re.compile(r"\S")
    while start := ink.search(text, at):
        try:
            document, at = decoder.raw_decode(text, start.start())
        except (ValueError, RecursionError) as error:
            raise InputError(f"the JSON is malformed or truncated ({error})") from None
        yield document


class _Found:
    """The numbers under each path of keys, the sizes of the lists that they came in, and titles."""

    def __init__(self) -> None:
        self.series: dict[Path, list[float | None]] = defaultdict(list)
        self.sizes: dict[Path, list[int]] = defaultdict(list)
        self.facts: dict[Path, str] = {}

    def take(self, path: Path, value: Any) -> None:
        if isinstance(value, dict):
            names = [value[key] for key in _NAMING if isinstance(value.get(key), str)]
            for key, inner in value.items():
                self.take((*path, *names[:1], key), inner)
        elif isinstance(value, list):
            self._take_list(path, value)
        else:
            if _is_sample(value):
                self.series[path].append(value)
            if path and value is not None and len(self.facts) < MOST_FACTS:
                title = f"# {path[-1]}: {value}"
                self.facts.setdefault(path, " ".join(title[:200].split()))

    def _take_list(self, path: Path, items: list[Any]) -> None:
        if all(map(_is_sample, items)):
            self.series[path] += items
            self.sizes[path].append(len(items))
        elif all(isinstance(row, list) and all(map(_is_sample, row)) for row in items):
            if len(set(map(len, items))) > 1:
                raise InputError(f"the lists under {_name(path)!r} differ in length")
            columns = zip(*items, strict=True) if len(items) > len(items[0]) else items
            for number, column in enumerate(columns):
                self.take((*path, f"{_name(path)}#{number}"), list(column))
        else:
            for item in items:
                self.take(path, item)

    def packet_times(self, path: Path) -> list[list[Any]]:
        """A column of times, if each packet has one: the rate, and where packets were lost."""
        sizes = self.sizes[path]
        for other, stamps in self.series.items():
            beside = other[:-1] == path[: len(other) - 1] and _is_time(other)
            if beside and len(stamps) == len(sizes) > 2 and all(sizes) and None not in stamps:
                times = np.array(stamps, np.float64)
                step = np.median(np.diff(times) / sizes[:-1])
                within = np.concatenate([np.arange(size) for size in sizes])
                return [[_name(other), *(np.repeat(times, sizes) + step * within).tolist()]]
        return []


def _is_sample(value: Any) -> bool:
    return value is None or type(value) in (int, float)


def _is_time(path: Path) -> bool:
    return bool(path and TIME_NAME.fullmatch(path[-1]))


def _name(path: Path) -> str:
    """The innermost key that says something."""
    return " ".join(
        next((key for key in path[::-1] if not _PLAIN.fullmatch(key)), "signal").split()
    )
