"""Turns the lines of a text file into numbers, a batch at a time."""

import math
import re
from collections.abc import Iterator, Sequence
from itertools import islice

import numpy as np
from numpy.typing import NDArray

from adapters.block import LEAD_OFF, MISSING
from adapters.errors import InputError
from adapters.files import text_cells as cells
from adapters.files.base import LARGEST_VALUE, Request
from adapters.files.text_layout import Column, Layout
from adapters.files.text_lines import SPACES, split

BATCH_LINES = 4096
MAX_FOOTER_LINES = 10

Rows = NDArray[np.float64]


class RowReader:
    """Reads rows that hold the time, if the file has it, and then each signal."""

    def __init__(self, layout: Layout, request: Request) -> None:
        self._layout = layout
        self._request = request
        self._columns = [*filter(None, [layout.time]), *layout.signals]
        self._faults: list[str] = []  # a footer, unless more samples follow
        self._empty = 0  # missing samples, if more samples follow

    def batches(self, lines: Iterator[str]) -> Iterator[Rows]:
        """Yield the rows of the lines that start at the layout's first."""
        number = self._layout.first_line + 1
        while batch := list(islice(lines, BATCH_LINES)):
            rows = None if self._faults or self._empty else self._plain(batch)
            yield from self._one_by_one(batch, number) if rows is None else [rows]
            number += len(batch)
        if self._faults:
            self._request.warn(f"the end of the file is ignored, from {self._faults[0]}")

    def _plain(self, batch: Sequence[str]) -> Rows | None:
        """Convert a batch at once, if it holds nothing but full rows of plain numbers."""
        layout, text = self._layout, "\n".join(batch)
        delimiter = None if layout.delimiter == SPACES else layout.delimiter
        if delimiter != "," and any(column.mark == "," for column in self._columns):
            if "." in text:
                return None
            text = text.replace(",", ".")
        if any(column.clock for column in self._columns) or not text.strip():
            return None
        try:
            rows = np.loadtxt(text.split("\n"), delimiter=delimiter, comments=None, ndmin=2)
        except ValueError:
            return None
        if rows.shape != (len(batch), layout.width):
            return None
        rows = rows[:, [column.index for column in self._columns]]
        return np.where(np.abs(rows) < LARGEST_VALUE, rows, MISSING)

    def _one_by_one(self, batch: Sequence[str], first: int) -> Iterator[Rows]:
        rows: list[list[float]] = []
        for number, row in enumerate(split(batch, self._layout.delimiter), first):
            if (values := self._values(batch[number - first], row, number)) is None:
                continue
            if self._faults:
                raise InputError(f"{self._faults[0]}; correct or delete that line")
            while self._empty:
                rows.extend([[math.nan] * len(values)] * (count := min(self._empty, BATCH_LINES)))
                self._empty -= count
                yield np.array(rows)
                rows = []
            rows.append(values)
        if rows:
            yield np.array(rows)

    def _values(self, line: str, row: Sequence[str], number: int) -> list[float] | None:
        """The values of a line, or None if it has none."""
        layout = self._layout
        if not line.strip(' \t,;|"\x1a'):
            is_row = bool(line.strip(" \x1a")) or layout.blank_is_missing
            self._empty += is_row and layout.time is None
            return None
        # A spreadsheet's errors, such as #DIV/0!, are not comments.
        if re.match(r"#(?!N/A|[A-Z/0]+[!?])", line) or line.strip(" \ufeff") in layout.titles:
            return None
        if line.strip() == cells.OFF_MARK:
            return [LEAD_OFF] * len(self._columns)
        beyond = "".join(map(cells.trim, row[layout.width :]))  # LabChart's comments start with #
        try:
            if (beyond and not beyond.startswith("#")) or self._is_short(row):
                raise ValueError(f"it has {len(row)} columns, not {layout.width}")
            return [_value(row, column) for column in self._columns]
        except InputError as error:
            raise InputError(f"line {number}: {error}") from None
        except ValueError as error:
            self._faults.append(f"line {number}: {error}")
        if len(self._faults) > MAX_FOOTER_LINES:
            raise InputError(f"{self._faults[0]}; correct or delete that line")
        return None

    def _is_short(self, row: Sequence[str]) -> bool:
        """Between spaces, an empty cell moves its neighbours into the wrong columns."""
        return self._layout.delimiter == SPACES and len(row) <= self._layout.signals[-1].index


def _value(row: Sequence[str], column: Column) -> float:
    cell = row[column.index] if column.index < len(row) else ""
    if cell.strip() == cells.OFF_MARK:
        return LEAD_OFF
    value = _parsed(cell, column)
    return value if abs(value) < LARGEST_VALUE else MISSING


def _parsed(cell: str, column: Column) -> float:
    try:
        if column.clock:
            return cells.clock_seconds(cell)
        return float(cell) if column.mark == "." else cells.number(cell, column.mark)
    except InputError:
        raise
    except ValueError:
        pass
    try:
        return cells.number(cell, column.mark)
    except ValueError:
        raise ValueError(f"{cell!r:.40} is not a {'time' if column.clock else 'number'}") from None
