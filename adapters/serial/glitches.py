"""Mends samples that were damaged inside a well-formed frame. No format has a checksum."""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from adapters.block import Samples

REACH = 3
"""The neighbours on each side by which a sample is judged, and so the delay in samples."""

SMALLEST_MV = 0.3  # a lone sample this far out is too little to pass for a beat
SPREADS = 6.0  # the tip of a QRS has steep flanks, and stays within so many spreads


def mend(samples: Samples) -> Samples:
    """Return all but REACH rows at each end, with each glitch replaced from its neighbours.

    A glitch lies far from its neighbours' median, compared with their spread. The spread leaves
    out the highest and the lowest, so one glitch cannot hide another.
    """
    windows = sliding_window_view(samples, 2 * REACH + 1, axis=0)
    before, own, after = (windows[..., REACH + step] for step in (-1, 0, 1))
    ranked = np.sort(np.delete(windows, REACH, axis=-1))
    with np.errstate(invalid="ignore"):  # nothing is judged among leads that are off
        median = (ranked[..., REACH - 1] + ranked[..., REACH]) / 2
        limit = SMALLEST_MV + SPREADS * (ranked[..., -2] - ranked[..., 1])
        damaged = np.isfinite(own) & (np.abs(own - median) > limit)
    patch = np.clip(median, np.fmin(before, after), np.fmax(before, after))
    return np.where(damaged, patch, own)
