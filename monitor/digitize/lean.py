"""Corrects a printer that sets rising and falling strokes off to opposite sides.

A line that is an even number of dots wide has no middle dot, and which side gets the odd one
can depend on its direction. Upright waves then come out too wide and inverted ones too narrow.
The limb leads, which must add up, show by how much.
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from scipy import ndimage

from monitor.digitize.model import FS, Series
from monitor.digitize.traces import Trace

SUMS = ((slice(0, 3), (1, -1, 1)), (slice(3, 6), (1, 1, 1)))  # I to III, and aVR to aVF
SMOOTHING, WANDER = 0.0024 * FS, round(0.1 * FS)  # samples
LEAST_CORRELATION = 0.5
MOST = 0.005 * FS  # samples: one dot at 200 dpi


def measure_lean(cells: Sequence[Trace]) -> float:
    """Return the samples by which strokes are set off, or 0 if the leads do not show it."""
    errors, causes = [], []
    for leads, signs in SUMS:
        heights = np.array([cell.y for cell in cells[leads]])
        smooth = ndimage.gaussian_filter1d(heights, SMOOTHING)
        error, cause = signs @ smooth, signs @ _steepness(heights)
        known = np.isfinite(error + cause)
        errors.append(_without_wander(error[known]))
        causes.append(_without_wander(cause[known]))
    error, cause = np.hstack(errors), np.hstack(causes)
    if abs(error @ cause) <= LEAST_CORRELATION * np.sqrt((error @ error) * (cause @ cause)):
        return 0.0
    lean = float(error @ cause / (cause @ cause))
    return lean if abs(lean) < MOST else 0.0


def without_lean(trace: Trace, lean: float) -> Trace:
    """Return the trace with its strokes moved back."""
    return replace(trace, y=trace.y - lean * np.nan_to_num(_steepness(trace.y)))


def _steepness(heights: Series) -> Series:
    smooth: Series = ndimage.gaussian_filter1d(heights, SMOOTHING)
    return np.asarray(np.abs(np.gradient(smooth, axis=-1)))


def _without_wander(values: Series) -> Series:
    return np.asarray(values - ndimage.uniform_filter1d(values, WANDER))
