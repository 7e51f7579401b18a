"""Homaeinezhad's area-curve length method (ACLM).

From section II.C of Homaeinezhad, Khazraee and Khazraee (2012), HSEDF. In a window that slides over
one scale of an a trous wavelet transform, the area under the curve is multiplied by its length.
Departures:

- It runs at 250 Hz, not 1000, so the paper's scale 2^4 is scale 2^2 here.
- The paper names neither wavelet nor window. They are the quadratic spline and 88 ms.
- The prefilter is a causal one of second order, from 2 to 25 Hz, not an FIR filter.
- The product's square root is judged by `thresholds`, not against a segment's mean and deviation.
- Beats may be as close as `thresholds` allows. The paper's 600 ms loses every beat over 100 bpm.
- The complex's edges are not sought; its peak is, in the unfiltered signal, as in the paper.
"""

import numpy as np

from monitor.engine.detect.statistic import Method, StatisticDetector, convolve, moving_sum
from monitor.engine.dsp.jit import Doubles

RATE = 250
SCALE = np.convolve([1 / 8, 3 / 8, 3 / 8, 1 / 8], [2, 0, -2])
"""The transform's first low-pass filter and second high-pass one, with its hole, as one filter."""
WINDOW = 22  # samples

METHOD = Method(RATE, band=(2, 25), span=len(SCALE) + WINDOW, degree=2, share=0.25, floor=2.2)


def area_by_length(wave: Doubles, slope: Doubles) -> Doubles:
    """Return the area under a wave times its length, in each whole window. Slopes are in mV/s."""
    return moving_sum(np.abs(wave), WINDOW) * moving_sum(np.sqrt(1 + slope * slope), WINDOW)


class Aclm(StatisticDetector):
    """Finds QRS complexes where a wavelet scale is both large and winding."""

    def __init__(self, fs: float) -> None:
        super().__init__(fs, METHOD)

    def statistic(self, line: Doubles) -> Doubles:
        """Return the area-curve length."""
        wave = convolve(line, SCALE)
        return area_by_length(wave[1:], (wave[1:] - wave[:-1]) * RATE)
