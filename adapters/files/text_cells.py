"""The numbers and clock times in the cells of a text file."""

import math
import re
import unicodedata
from collections.abc import Sequence
from contextlib import suppress
from datetime import UTC, date, datetime, time

from adapters.errors import InputError

OFF_MARK = "!"
"""Stands for a sample taken with a lead off, as it does on a serial port."""

_PADDING = " \t'\"\xa0\u202f\u200b\ufeff\x1a"
_MISSING = re.compile(r"|-+|[\u2013\u2014?.!]|-?nan|#?n/?a|null|none|\\n|[-+]?inf", re.IGNORECASE)
_NUMBER = re.compile(r"[-+]?(\d+([.,' \xa0\u202f\u2019]\d{3})*([.,]\d*)?|[.,]\d+)([eE][-+]?\d+)?")
_GROUPED = {mark: re.compile(rf"[-+]?[1-9]\d{{0,2}}([{mark}]\d{{3}})+") for mark in ".,"}
_CLOCK = re.compile(
    r"\[?(?:[\d./-]{6,10}[ T]+)?(?:(\d+):)?(\d+):(\d\d(?:[.,]\d+)?)"
    r"\s*(?:([AP])M)?(?: [\d./-]{6,10})?(?:Z| ?[-+]\d\d:?\d\d| UTC)?\]?",
    re.IGNORECASE,
)
_ISO_DATE = re.compile(r"\d{4}-\d\d-\d\d[ T]")


def trim(cell: str) -> str:
    """Return a cell without padding and quotes, in plain digits and signs."""
    if not cell.isascii():
        cell = unicodedata.normalize("NFKC", cell)
    return cell.strip(_PADDING).replace("\u2212", "-")


def is_missing(cell: str) -> bool:
    """Whether a trimmed cell marks an absent value."""
    return _MISSING.fullmatch(cell) is not None


def is_number(cell: str) -> bool:
    """Whether a trimmed cell is a number, with either decimal mark."""
    return _NUMBER.fullmatch(cell) is not None


def is_clock(cell: str) -> bool:
    """Whether a trimmed cell is a time such as 1:02.5, or a date and a time."""
    return _CLOCK.fullmatch(cell) is not None


def decimal_mark(cells: Sequence[str]) -> str | None:
    """The decimal mark that a column's numbers show, if they show one."""
    numbers = [cell for cell in cells if is_number(cell)]
    for cell in numbers:
        marks = re.findall(r"[.,]", cell)
        if marks and not _GROUPED[marks[-1]].fullmatch(cell):
            return str(marks[-1])
    return "." if any("." in cell for cell in numbers) else None


def number(cell: str, mark: str | None) -> float:
    """The value of a cell, or NaN for a missing one. Raises ValueError for anything else."""
    if is_missing(cell := trim(cell)):
        return math.nan
    if not is_number(cell):
        raise ValueError(cell)
    if mark is None and _GROUPED[","].fullmatch(cell):
        raise InputError(
            f"{cell!r} may hold a decimal comma or a thousands separator; "
            "export with decimal points and without separators"
        )
    mark = mark or ("," if "," in cell and "." not in cell else ".")
    whole, _, fraction = re.sub(r"[' \xa0\u202f\u2019]", "", cell).partition(mark)
    if _GROUPED[other := "." if mark == "," else ","].fullmatch(whole):
        whole = whole.replace(other, "")
    return float(f"{whole}.{fraction}" if fraction else whole)


def clock_seconds(cell: str) -> float:
    """Seconds since 1970 for an ISO date and time, and otherwise since 0:00."""
    if _ISO_DATE.match(cell := trim(cell)):
        with suppress(ValueError):
            moment = datetime.fromisoformat(cell)
            return (moment if moment.tzinfo else moment.replace(tzinfo=UTC)).timestamp()
    if not (match := _CLOCK.fullmatch(cell)):
        if is_missing(cell):
            return math.nan
        raise ValueError(cell)
    hours = int(match[1] or 0)
    if match[4]:
        hours = hours % 12 + (12 if match[4] in "Pp" else 0)
    return hours * 3600 + int(match[2]) * 60 + float(match[3].replace(",", "."))


def moment_in(text: str) -> tuple[date | None, time | None]:
    """The ISO date and the time of day that a text holds."""
    day = moment = None
    with suppress(ValueError):
        if match := re.search(r"\d{4}-\d\d-\d\d", text):
            day = date.fromisoformat(match[0])
    with suppress(ValueError):
        if match := re.search(r"\d\d:\d\d:\d\d([.,]\d+)?(?![\d.,]| ?[AaPp][Mm])", text):
            moment = time.fromisoformat(match[0])
    return day, moment
