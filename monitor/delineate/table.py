"""The table of waves, NAME.waves.csv."""

import math
from collections.abc import Iterable
from functools import lru_cache
from typing import IO

from monitor.delineate.stream import Waves
from monitor.engine.waves.window import POINTS

_FORMULA_STARTS = ("=", "+", "-", "@")


def write_table(file: IO[bytes], beats: Iterable[Waves]) -> int:
    """Write a row for each beat and lead, and return the number of beats."""
    file.write(",".join(("lead", *POINTS)).encode() + b"\n")
    count = 0
    for waves in beats:
        for lead, marks in zip(waves.leads, waves.marks.tolist(), strict=True):
            cells = ("" if math.isnan(t) else f"{t:.4f}" for t in marks)
            file.write(f"{_text(lead)},{','.join(cells)}\n".encode())
        count += 1
    return count


@lru_cache(maxsize=64)
def _text(name: str) -> str:
    """Return a cell that a spreadsheet will neither split nor run as a formula."""
    name = "".join(character if character.isprintable() else " " for character in name)
    if name.lstrip().startswith(_FORMULA_STARTS):
        name = f"'{name}"
    return '"' + name.replace('"', '""') + '"' if set(name) & set(',;"') else name
