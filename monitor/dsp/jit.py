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


_OPTIONS = {"error_model": "numpy", "no_cfunc_wrapper": True}
_IN_ORDER = {"contract"}
_ANY_ORDER = {"contract", "reassoc", "nsz"}


def kernel(function: F) -> F:
    """Compile a function that Python calls, or that allocates an array."""
    options = {"fastmath": _IN_ORDER, "_nrt": True, **_OPTIONS}
    try:
        return cast(F, numba.njit(function, cache=True, **options))
    except RuntimeError:  # no writable folder for the cache: compile at every start
        return cast(F, numba.njit(function, **options))


def _part(function: F, fastmath: set[str]) -> F:
    # With no wrapper for Python and no reference counts, it compiles sooner and runs faster.
    options = {"fastmath": fastmath, "_nrt": False, "no_cpython_wrapper": True, **_OPTIONS}
    return cast(F, numba.njit(function, **options))


def part(function: F) -> F:
    """Compile a function that only compiled code may call, and that allocates nothing.

    Calling it from Python crashes the interpreter.
    """
    return _part(function, _IN_ORDER)


def vector_part(function: F) -> F:
    """Compile a `part` whose sums may be reordered.

    Only for loops over windows: in a loop over a block, rounding would depend on the block's size.
    """
    return _part(function, _ANY_ORDER)
