"""Lines of text, as an Arduino sketch prints them: a number for each lead, or `!` for lead off."""

import re

from adapters.block import LEAD_OFF
from adapters.serial.framing import Frame, Parser

MAX_LINE_BYTES = 256
MAX_COLUMNS = 16
AGREEING_LINES = 8
"""So many lines in a row with one number of columns settle how many there are."""

OFF_MARK = b"!"
_FIELD = re.compile(rb"!|[-+]?(\d{1,12}(\.\d*)?|\.\d+)([eE][-+]?\d)?")
_SEPARATOR = re.compile(rb"[ \t]*,[ \t]*|[ \t]+")


class AsciiParser(Parser):
    """An unreadable line is one lost sample. The first line may be partial: it is dropped."""

    def __init__(self) -> None:
        super().__init__()
        self._partial = True
        self._columns = 0
        self._candidates: list[list[float]] = []  # the latest lines of another width
        self._lost = 0

    def _step(self, data: bytes, at: int, frames: list[Frame]) -> int:
        end = data.find(b"\n", at, at + MAX_LINE_BYTES)
        if end < 0:
            if len(data) - at < MAX_LINE_BYTES:
                return 0
            self._partial = True
            return MAX_LINE_BYTES
        line = data[at:end].strip(b" \t\r")
        if self._partial:
            self._take(None, frames)
        elif line == OFF_MARK and self._columns:
            self._take([LEAD_OFF] * self._columns, frames)
        elif line == OFF_MARK:  # it says nothing of the columns, but must be heard
            frames.append(Frame([LEAD_OFF]))
        elif line:
            self._take(_numbers(line), frames)
            self._lost += line.count(b"\r")  # lines that ran together when an LF was damaged
        self._partial = False
        return end + 1 - at

    def _take(self, counts: list[float] | None, frames: list[Frame]) -> None:
        if counts is None or (self._candidates and len(counts) != len(self._candidates[0])):
            self._lost += len(self._candidates) + (counts is None)
            self._candidates = []
        if counts is None:
            return
        self._candidates.append(counts)
        if len(counts) == self._columns or len(self._candidates) == AGREEING_LINES:
            first, *rest = self._candidates
            frames += [Frame(first, self._lost if self._columns else 0), *map(Frame, rest)]
            self._columns, self._candidates, self._lost = len(counts), [], 0


def _numbers(line: bytes) -> list[float] | None:
    fields = _SEPARATOR.split(line.removesuffix(b",").rstrip())
    if len(fields) > MAX_COLUMNS or not all(map(_FIELD.fullmatch, fields)):
        return None
    return [LEAD_OFF if field == OFF_MARK else float(field) for field in fields]
