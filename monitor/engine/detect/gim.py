"""Homaeinezhad's geometrical index method (GIM).

From section II.B of Homaeinezhad, Khazraee and Khazraee (2012), HSEDF. In a window that slides over
one scale of an a trous wavelet transform, five things are measured: the sums of the rectified first
and second derivatives, the curve's length, the area under it, and its variance.

The paper does not say how the five combine. Here they are multiplied, as the two of `aclm` are,
which needs no weights, and the product's sixth root is judged. The other departures are those of
`aclm`.
"""

import numpy as np

from monitor.engine.detect.aclm import RATE, SCALE, WINDOW, area_by_length
from monitor.engine.detect.statistic import Method, StatisticDetector, convolve, moving_sum
from monitor.engine.dsp.jit import Doubles

METHOD = Method(RATE, band=(2, 25), span=len(SCALE) + WINDOW + 1, degree=6, share=0.25, floor=0.9)


class Gim(StatisticDetector):
    """Finds QRS complexes where a wavelet scale is large by five measures at once."""

    def __init__(self, fs: float) -> None:
        super().__init__(fs, METHOD)

    def statistic(self, line: Doubles) -> Doubles:
        """Return the geometrical index."""
        scale = convolve(line, SCALE)
        slopes = (scale[1:] - scale[:-1]) * RATE
        wave, slope, bend = scale[1:-1], slopes[1:], slopes[1:] - slopes[:-1]
        activity = moving_sum(np.abs(slope), WINDOW) * moving_sum(np.abs(bend), WINDOW)
        spread = moving_sum(wave * wave, WINDOW) - np.square(moving_sum(wave, WINDOW)) / WINDOW
        return activity * area_by_length(wave, slope) * spread
