"""Decodes a text file and splits its lines into cells."""

import codecs
import csv
import re
from collections.abc import Iterator, Sequence
from typing import TextIO

from adapters.errors import InputError
from adapters.files.known import SUPPORTED
from adapters.files.text_cells import is_number, trim

SNIFF_BYTES = 1 << 16
MAX_LINE_CHARS = 1 << 14

SPACES = " "
"""The delimiter that stands for any run of white space."""

ONE_COLUMN = "\x1f"
"""The delimiter of a file that has none."""

_SPACED_CELL = re.compile(r"""("[^"]*"|'[^']*'|\[[^]]*\]|\d{4}-\d\d-\d\d \d\d:\S+|\S+)""")


def open_text(path: str) -> TextIO:
    """Open a file in the encoding that its first bytes show."""
    with open(path, "rb") as file:
        head = file.read(SNIFF_BYTES)
    encoding = _encoding_of(head)
    if head.startswith(b"PK\3\4"):
        raise InputError("this is a spreadsheet or a zip archive; save or unpack it as CSV")
    if re.search(r"[\0-\x08]", head.decode(encoding, errors="replace").rstrip("\0")):
        raise InputError(f"not a supported format; {SUPPORTED}")
    return open(path, encoding=encoding, errors="replace")


def _encoding_of(head: bytes) -> str:
    if head.startswith((codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE)):
        return "utf-32"
    if head.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        return "utf-16"
    for first, encoding in enumerate(("utf-16-be", "utf-16-le")):
        if head[first::2].count(0) > len(head) / 4:
            return encoding
    try:
        codecs.getincrementaldecoder("utf-8")().decode(head)
    except UnicodeDecodeError:
        return "cp1252"  # numbers read the same in every code page
    return "utf-8-sig"


def lines_of(file: TextIO) -> Iterator[str]:
    """Yield the lines without their ends."""
    while line := file.readline(MAX_LINE_CHARS):
        if len(line) == MAX_LINE_CHARS:
            raise InputError(
                f"a line is longer than {MAX_LINE_CHARS} characters; give each sample its own line"
            )
        yield line.rstrip("\n\0")


def split(lines: Sequence[str], delimiter: str) -> list[list[str]]:
    """Return the cells of each line."""
    if delimiter == SPACES:
        return [[cell.removesuffix(",") for cell in _SPACED_CELL.findall(line)] for line in lines]
    return [
        next(csv.reader([line], delimiter=delimiter, skipinitialspace=True))
        if '"' in line
        else line.split(delimiter)
        for line in lines
    ]


def find_delimiter(body: Sequence[str]) -> str:
    """The delimiter of some lines of samples."""
    for delimiter in "\t;|":
        if sum(delimiter in line.strip(" ") for line in body) > len(body) / 2:
            return delimiter
    spaced = [cells for cells in split(body, SPACES) if len(cells) > 1]
    all_numbers = sum(all(is_number(trim(cell)) for cell in cells) for cells in spaced)
    # In `2.415, 0.1` the comma parts the values, and in `2,415, 0,1` only the space is sure to.
    inner = any("," in cell for cells in spaced for cell in cells)
    if (all_numbers <= len(body) / 2 or not inner) and any("," in line for line in body[:-1]):
        return ","
    return SPACES if len(spaced) > len(body) / 2 else ONE_COLUMN
