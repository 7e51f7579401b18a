"""Works out a text file's layout from its first lines."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import pairwise, zip_longest

from adapters.channels import names_a_lead
from adapters.errors import InputError
from adapters.files import text_cells as cells
from adapters.files.text_lines import ONE_COLUMN, find_delimiter, split
from adapters.files.text_titles import SECONDS_PER_UNIT, column_headings, stated_lead, stated_units
from adapters.files.text_vendors import Described, describe, implied_units

HEAD_LINES = 2000
MIN_RISING_ROWS = 20
"""A column that rises through this many rows, and never falls, is a time or a counter."""

TIME_NAME = re.compile(
    r"(?!.*zone).*(time|elapsed|zeit|temps|tiempo|tempo|tijd).*|t|ts|date", re.IGNORECASE
)
_COUNTER = re.compile(r"(sample|row|frame)s?[ _]?(#|n[or]\.?|num\w*|index|interval)|index", re.I)
_NO_SIGNAL = re.compile(r"(.*[ _])?(notes?|comments?|labels?|annotations?|id|date|remarks?)", re.I)


@dataclass(frozen=True, slots=True)
class Column:
    """A column of numbers with a decimal mark, or of clock times."""

    index: int
    name: str = ""
    units: str = ""
    mark: str | None = None
    clock: bool = False
    counts_samples: bool = False


@dataclass(frozen=True, slots=True)
class Layout:
    """Where a text file's samples start, and what its columns hold."""

    delimiter: str
    first_line: int
    width: int
    titles: tuple[str, ...]
    comments: tuple[str, ...]
    time: Column | None
    signals: tuple[Column, ...]
    first_time: str
    blank_is_missing: bool


def find_layout(head: Sequence[str]) -> Layout:
    """Return the layout that the first lines show."""
    filled = [line for line in head if line.strip()]
    if not filled:
        raise InputError("the file is empty")
    body = [line for line in filled[len(filled) // 2 :] if not line.startswith("#")]
    described = describe(head)
    delimiter = find_delimiter(body)
    if described and described.lone and delimiter == "," and not body[0].endswith(","):
        delimiter = ONE_COLUMN
    skipped = described.first_line if described else 0
    first = skipped + _first_line(head[skipped:], body, delimiter)
    titles = [line.strip(" \ufeff") for line in head[:first] if re.search(r"\w", line)]
    body = [line for line in head[first:] if line.strip() and not line.startswith("#")]
    if decimal := delimiter == "," and _commas_are_decimal(body, titles):
        delimiter = ONE_COLUMN
    table = _table(body, delimiter)
    numeric = _numeric(table)
    if described:
        headings, used = _described(described, max(numeric) + 1), 0
    else:
        headings, used = column_headings(titles, delimiter, max(numeric) + 1)
    comments = titles[: len(titles) - used]
    columns = _columns(table, numeric, headings, delimiter)
    if (decimal and stated_lead(titles)) or (described and described.lone):
        columns = [replace(column, mark=column.mark or ",") for column in columns]
    units = stated_units(comments) or implied_units(comments)
    time, signals = _part_times(columns, table)
    if len(signals) == 1 and not described and (lead := stated_lead(comments)):
        signals = [replace(signals[0], name=lead)]
    spaced_out = sum(not line.strip() for line in head[first:]) >= len(body) - 1
    return Layout(
        delimiter=delimiter,
        first_line=first,
        width=max(len(headings), _usual_width(body, delimiter)),
        titles=tuple(titles),
        comments=tuple(line.strip("#%,;\t ") for line in comments),
        time=time,
        signals=tuple(replace(c, units=c.units or units) for c in signals),
        first_time=table[time.index][0] if time else "",
        blank_is_missing=len(table) == 1 and not spaced_out,
    )


def _described(described: Described, width: int) -> list[tuple[str, str]]:
    before = width - len(described.headings)
    if before < 0 or (before and described.lone):
        raise InputError(
            f"it has {width} columns of numbers, but its header describes "
            f"{len(described.headings)}; use the file as it was exported"
        )
    return [("time", "")] * before + described.headings


def _table(lines: Sequence[str], delimiter: str) -> list[list[str]]:
    """The trimmed cells, a list for each column."""
    columns = zip_longest(*split(lines, delimiter), fillvalue="")
    return [list(map(cells.trim, column)) for column in columns]


def _usual_width(lines: Sequence[str], delimiter: str) -> int:
    return sorted(map(len, split(lines, delimiter)))[len(lines) // 2]


def _is_value(cell: str) -> bool:
    return cells.is_number(cell) or cells.is_clock(cell)


def _numeric(table: Sequence[Sequence[str]]) -> list[int]:
    """The columns in which values outnumber words."""
    found = []
    for index, column in enumerate(table):
        stated = [cell for cell in column if not cells.is_missing(cell)]
        if sum(map(_is_value, stated)) > max(len(stated) / 2, len(column) / 20):
            found.append(index)
    if not found:
        raise InputError("no columns of numbers were found; expected a row for each sample")
    return found


def _first_line(head: Sequence[str], body: Sequence[str], delimiter: str) -> int:
    """The first line of samples: it and the next two hold only values in the numeric columns."""
    numeric = _numeric(_table(body, delimiter))
    rows = []
    for n, row in enumerate(split(head, delimiter)):
        stated = [cells.trim(row[i]) for i in numeric if i < len(row)]
        if stated := [cell for cell in stated if not cells.is_missing(cell)]:
            rows.append((n, all(map(_is_value, stated)) and not head[n].startswith("#")))
    starts = [n for at, (n, _) in enumerate(rows) if all(ok for _, ok in rows[at : at + 3])]
    if not starts:
        raise InputError("no rows of numbers were found; expected a row for each sample")
    first = starts[0]
    while first and _is_flawed_row(head[first - 1], head[first], delimiter):
        first -= 1
    return first


def _is_flawed_row(line: str, following: str, delimiter: str) -> bool:
    """Whether a line is samples with missing or bad cells, and so must not pass for a heading."""
    row, model = (list(map(cells.trim, row)) for row in split([line, following], delimiter))
    if all(map(cells.is_missing, row)):
        return bool(re.search(r"[\w!]", line))
    values = list(filter(_is_value, row))
    if len(row) != len(model):
        return False
    measured = not all(map(str.isdecimal, values))  # channels may be headed 1, 2, 3
    return len(values) > len(row) / 2 and (measured or len(values) == len(row))


def _commas_are_decimal(body: Sequence[str], titles: Sequence[str]) -> bool:
    """Tell one column with decimal commas from two columns of whole numbers."""
    lines = [line.strip() for line in body if re.match(r"\s*-?\d", line)]
    if not lines or not all(re.fullmatch(r"-?\d+(,\d+([eE]-?\d+)?)?", line) for line in lines):
        return False
    if stated_lead(titles) or any(re.match(r"-0,|.*,0\d", line) for line in lines):
        return True
    if column_headings(titles, ",", 2)[1]:
        return False
    if _rises([line.partition(",")[0] for line in lines], None):
        return False
    if titles:
        return True
    raise InputError(
        f"{lines[0]!r} may be two columns or one number with a decimal comma; "
        "add a first line that names the columns"
    )


def _columns(
    table: Sequence[Sequence[str]],
    numeric: Sequence[int],
    headings: Sequence[tuple[str, str]],
    delimiter: str,
) -> list[Column]:
    """The numeric columns, and leads that are empty or oddly written in the first lines."""
    marks = {index: cells.decimal_mark(table[index]) for index in numeric}
    usual = next(filter(None, marks.values()), None)
    columns = []
    for index, (name, units) in enumerate(headings):
        column = table[index] if index < len(table) else []
        wordy = sum(not (cells.is_missing(c) or re.search(r"\d", c)) for c in column)
        if index in numeric or (names_a_lead(name) and wordy <= len(column) / 2):
            clock = sum(map(cells.is_clock, column)) > len(column) / 2
            mark = marks.get(index) or usual
            if mark == "." and delimiter == ";" and not marks.get(index):
                mark = None
            columns.append(Column(index, name, units, mark, clock))
    return columns


def _part_times(
    columns: Sequence[Column], table: Sequence[Sequence[str]]
) -> tuple[Column | None, list[Column]]:
    """The column that best tells the time, and the signals."""
    times, signals = [], []
    for column in columns:
        values = table[column.index] if column.index < len(table) else []
        named = TIME_NAME.fullmatch(column.name) or column.units.casefold() in SECONDS_PER_UNIT
        rises = not names_a_lead(column.name) and len(columns) > 1 and _rises(values, column.mark)
        if _COUNTER.fullmatch(column.name) and (rises or len(columns) > 1):
            times.append((3, replace(column, counts_samples=True)))
        elif column.clock or (named and not names_a_lead(column.name)):
            times.append((0 if rises else 1 if column.clock else 2, column))
        elif rises:
            times.append((3 if _steps_by_one(values) else 2, column))
        elif not _NO_SIGNAL.fullmatch(column.name):
            signals.append(column)
    if not signals:
        raise InputError("no signal column was found, only times or labels")
    return (min(times, key=lambda pair: pair[0])[1] if times else None), signals


def _rises(column: Sequence[str], mark: str | None) -> bool:
    try:
        values = [cells.number(cell, mark) for cell in column if cells.is_number(cell)]
    except ValueError:
        return False
    steps = [after - before for before, after in pairwise(values)]
    if len(steps) < MIN_RISING_ROWS:
        return False
    return min(steps) >= 0 and sum(step > 0 for step in steps) > len(steps) / 4


def _steps_by_one(column: Sequence[str]) -> bool:
    return all(map(str.isdecimal, column[:2])) and int(column[1]) - int(column[0]) == 1
