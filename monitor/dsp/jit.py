"""The decorators that compile kernels, and the types that kernels share."""

from collections.abc import Callable
from typing import Any, TypeAlias, TypeVar, cast

import numba
import numpy as np
from numpy.typing import NDArray

F = TypeVar("F", bound=Callable[..., Any])

Floats: TypeAlias = NDArray[np.float32]
Doubles: TypeAlias = NDArray[np.float64]
Table: TypeAlias = NDArray[Any]
"""A structured array."""
Row: TypeAlias = Any
"""One element of a structured array. Inside a kernel its fields are attributes."""


def _compile(function: F, fastmath: set[str]) -> F:
    options = {"fastmath": fastmath, "error_model": "numpy"}
    try:
        return cast(F, numba.njit(function, cache=True, **options))
    except RuntimeError:  # no writable folder for the cache: compile at every start
        return cast(F, numba.njit(function, **options))


def kernel(function: F) -> F:
    """Compile a function, keeping the order of its arithmetic."""
    return _compile(function, {"contract"})


def vector_kernel(function: F) -> F:
    """Compile a function whose sums may be reordered.

    Only for loops over windows: in a loop over a block, rounding would depend on the block's size.
    """
    return _compile(function, {"contract", "reassoc", "nsz"})
