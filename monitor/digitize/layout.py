"""Tells a page's layout from its rows, and from what the leads must have in common."""

from dataclasses import dataclass

import numpy as np
from scipy import ndimage

from adapters.errors import InputError
from monitor.digitize.model import LAYOUTS, MM, MOST_STRIPS, Options, Series

# Leads that were recorded together add up to nothing: I - II + III, and aVR + aVL + aVF.
# Each sum is given by its first row, its column and its signs.
SUMS = {
    "3x4": ((0, 0, (1, -1, 1)), (0, 1, (1, 1, 1))),
    "6x2": ((0, 0, (1, -1, 1)), (3, 0, (1, 1, 1))),
    "12x1": ((0, 0, (1, -1, 1)), (3, 0, (1, 1, 1))),
}
ADDS_UP = 0.45  # what is left of such a sum, against that of unrelated leads
IN_STEP = 0.3  # a correlation


@dataclass(frozen=True, slots=True)
class Layout:
    """A layout's name, and how far its limb leads are from adding up."""

    name: str
    misfit: float

    @property
    def adds_up(self) -> bool:
        """Whether the limb leads confirm it."""
        return self.misfit < ADDS_UP


def choose_layout(heights: Series, options: Options) -> Layout:
    """Return the layout that best suits the rough (rows, columns) heights of the traces."""
    count = len(heights)
    strips = range(MOST_STRIPS + 1) if options.strips is None else [len(options.strips)]
    names = [options.layout] if options.layout else list(LAYOUTS)
    possible = [name for name in names if count - LAYOUTS[name][0] in strips]
    if not possible:
        wanted = " or ".join(names)
        named = "" if options.strips is None else f" with {len(options.strips)} rhythm strips"
        raise InputError(f"found {count} rows of ECG, which does not fit {wanted}{named}")
    layouts = [Layout(name, _misfit(heights, name)) for name in possible]
    best = min(layouts, key=lambda layout: layout.misfit)
    return best if best.adds_up else layouts[-1]  # the one with fewest strips


def _misfit(heights: Series, name: str) -> float:
    columns = np.array_split(_waves(heights), LAYOUTS[name][1], axis=1)
    misfits = []
    for row, column, signs in SUMS[name]:
        leads = columns[column][row : row + 3]
        size = np.sqrt((leads**2).sum(axis=0)).mean()
        misfits.append((np.abs(signs @ leads).mean() + 1e-9) / (size + 1e-9))
    return float(np.mean(misfits))


def in_step(heights: Series) -> bool:
    """Whether the rows move at the same times, as those of one heart do."""
    movement = ndimage.uniform_filter1d(np.abs(np.diff(heights)), 2 * MM)
    movement -= movement.mean(axis=1, keepdims=True)
    movement /= np.linalg.norm(movement, axis=1, keepdims=True) + 1e-9
    pairs = (movement @ movement.T)[np.triu_indices(len(heights), 1)]
    return bool(np.percentile(pairs, 75) > IN_STEP)


def _waves(heights: Series) -> Series:
    """Leave out wander, which filters treat differently, and the rough path's steps."""
    slow = ndimage.median_filter(heights, (1, heights.shape[1] // 16 | 1))
    return np.asarray(ndimage.uniform_filter1d(heights - slow, 5))
