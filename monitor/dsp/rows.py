"""Lets a kernel fill in, by name, the fields of a record that rules then read."""

from functools import cache
from typing import NamedTuple, get_type_hints

import msgspec
import numpy as np

from monitor.dsp.jit import Table

_CODES = {float: "f8", int: "i8", bool: "?"}


def table_for(fields: type[NamedTuple] | type[msgspec.Struct], rows: int = 1) -> Table:
    """Return a zeroed table whose row `i` converts as `fields(*table.item(i))`."""
    return np.zeros(rows, _row_type(fields))


@cache
def _row_type(fields: type) -> np.dtype[np.void]:
    layout = [(name, _CODES[kind]) for name, kind in get_type_hints(fields).items()]
    return np.dtype(layout, align=True)
