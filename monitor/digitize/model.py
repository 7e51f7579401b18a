"""The straightened page's units, and the options and limits that need no imaging library."""

from dataclasses import dataclass
from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray

from adapters.errors import InputError

MM = 8  # pixels of the straightened page, whatever the scan's resolution
FS = 500
USUAL_S = 10.0  # of a printout
LEADS = ("I", "II", "III", "aVR", "aVL", "aVF", "V1", "V2", "V3", "V4", "V5", "V6")
LAYOUTS = {"3x4": (3, 4), "6x2": (6, 2), "12x1": (12, 1)}  # rows and columns
MOST_STRIPS = 3
SPEEDS, GAINS = (10.0, 100.0), (2.0, 40.0)

Plane: TypeAlias = NDArray[np.float32]
"""A value for each pixel, by row and column."""
Series: TypeAlias = NDArray[np.float64]
Mask: TypeAlias = NDArray[np.bool_]


@dataclass(frozen=True, slots=True)
class Options:
    """What is known of a printout: mm/s, mm/mV, and the layout and strips unless to be detected."""

    speed: float = 25.0
    gain: float = 10.0
    layout: str | None = None
    strips: tuple[str, ...] | None = None

    def __post_init__(self) -> None:
        limits = ("speed", self.speed, SPEEDS, "mm/s"), ("gain", self.gain, GAINS, "mm/mV")
        for name, value, (low, high), unit in limits:
            if not low <= value <= high:
                raise InputError(f"the {name} must be {low:g} to {high:g} {unit}, not {value:g}")
        if self.layout is not None and self.layout not in LAYOUTS:
            raise InputError(f"the layout must be one of {', '.join(LAYOUTS)}, not {self.layout!r}")
        strips = self.strips or ()
        for name in strips:
            if name not in LEADS:
                raise InputError(f"a strip must be one of {', '.join(LEADS)}, not {name!r}")
        if len(strips) > MOST_STRIPS or len(set(strips)) < len(strips):
            raise InputError(f"name at most {MOST_STRIPS} rhythm strips, each once")


def runs(mask: Mask) -> list[tuple[int, int]]:
    """Return the start and stop of each stretch of True."""
    edges = np.flatnonzero(np.diff(mask, prepend=False, append=False)).tolist()
    return list(zip(edges[::2], edges[1::2], strict=True))


def without_short(mask: Mask, shortest: float) -> Mask:
    """Return the mask without its stretches of fewer than `shortest` elements."""
    kept = np.zeros_like(mask)
    for start, stop in runs(mask):
        kept[start:stop] = stop - start >= shortest
    return kept
