"""Text in which a signal runs along a line, or fills one cell, rewritten as an ordinary table."""

import re
from collections.abc import Iterator
from itertools import chain, zip_longest

from adapters.errors import InputError
from adapters.files.arrays import check_size
from adapters.files.base import Request
from adapters.files.text_cells import is_missing, is_number, trim
from adapters.files.text_lines import SNIFF_BYTES, open_text, split

MAX_MB = 64
FEWEST_VALUES = 300
"""A line with so many numbers is a signal, since no table has so many channels."""

_NUMBER = re.compile(r"\d[\d.]*")
_CELL = re.compile(r'"([^"]{600,})"|\[([^][]{600,})\]|(?<=[;\t])([^;\t"]{600,})')


def is_wide(path: str) -> bool:
    """Whether one of the first lines holds a whole signal."""
    with open_text(path) as file:
        return any(map(_is_signal, file.read(SNIFF_BYTES).splitlines()))


def wide_as_table(request: Request) -> Iterator[str]:
    """Return the titles, a row of headings, and a row for each instant, with tabs between."""
    check_size(request.path, "a signal along one line", MAX_MB)
    with open_text(request.path) as file:
        lines = [line for line in file.read().splitlines() if line.strip()]
    signals = list(filter(_is_signal, lines))
    titles = lines[: lines.index(signals[0])]
    if titles and (cell := _CELL.search(signals[0])) and cell[0] != signals[0].strip():
        if len(signals) > 1:
            request.warn(f"only the first of its {len(signals)} recordings is read")
        rest = signals[0].replace(cell[0], "\1", 1)
        titles, name = _fields(titles[-1], rest)
        columns = [[name, *_values(cell[1] or cell[2] or cell[3])]]
    else:
        columns = [_named(_values(line), number) for number, line in enumerate(signals)]
        if len(columns) > FEWEST_VALUES:
            raise InputError(f"a table may have {FEWEST_VALUES} columns, and this has more")
    return chain(titles, map("\t".join, zip_longest(*columns, fillvalue="NaN")))


def _is_signal(line: str) -> bool:
    numbers = sum(1 for _ in _NUMBER.finditer(line, 0, SNIFF_BYTES))
    return numbers >= FEWEST_VALUES and line.lstrip()[0] not in "#%"


def _values(line: str) -> list[str]:
    """A comma parts values only where nothing else does."""
    line = line.strip(' \t[]",;')
    parting = next((p for p in (r"[;\t]", r",?\s+") if len(re.findall(p, line)) > 100), ",")
    return [trim(cell).strip("[]") or "NaN" for cell in re.split(parting, line)]


def _named(values: list[str], number: int) -> list[str]:
    unnamed = is_number(values[0]) or is_missing(values[0])
    return [f"signal#{number}", *values] if unnamed else values


def _fields(headings: str, row: str) -> tuple[list[str], str]:
    """The row's other cells as titles, and the heading of the cell that held the signal."""
    delimiter = max(",;\t", key=headings.count)
    keys, cells = split([headings, row], delimiter)
    fields = dict(zip(map(trim, keys), map(trim, cells), strict=False))
    name = next((key for key, cell in fields.items() if cell == "\1"), "signal")
    titles = [f"# {key}: {cell}" for key, cell in fields.items() if cell and key != name]
    if "wearposition" in map(str.casefold, fields):  # Withings, which exports microvolts
        name += " (uV)"
    return titles, name
