"""Tables as NumPy record arrays, whose columns can be indexed by name."""

from collections.abc import Sequence
from typing import Any

import numpy as np

Table = np.recarray[Any, Any]


def table(rows: Sequence[Sequence[Any]], **types: type) -> Table:
    """Return the rows under these column names. In a column of floats, None becomes NaN."""
    columns: list[Any] = [np.array([r[n] for r in rows], t) for n, t in enumerate(types.values())]
    return np.rec.fromarrays(columns, [(n, c.dtype) for n, c in zip(types, columns, strict=True)])
