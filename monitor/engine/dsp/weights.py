"""The files of learnt weights: numpy archives with a format version."""

from collections.abc import Mapping
from functools import cache
from pathlib import Path
from typing import IO, Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

VERSION = 1


@cache
def load(path: Path, dtype: type[np.floating[Any]]) -> Mapping[str, NDArray[Any]]:
    """Return a file's arrays by name. They are shared, and must not be changed."""
    with np.load(path) as file:
        if "version" not in file or file["version"] != VERSION:
            raise RuntimeError(f"{path} is not in format {VERSION}")
        return {name: file[name].astype(dtype) for name in file if name != "version"}


def save(
    file: Path | IO[bytes], weights: Mapping[str, ArrayLike], dtype: type[np.floating[Any]]
) -> None:
    """Store arrays by name, at the precision of `dtype`."""
    arrays: dict[str, Any] = {name: np.asarray(values, dtype) for name, values in weights.items()}
    np.savez(file, version=VERSION, **arrays)
