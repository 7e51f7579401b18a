"""Koç's derivative detector, with Hasso's six-point derivative as an option.

Method I in section 3.2.1 of Koç, "Detection and Classification of QRS Complexes from the ECG
Recordings" (2008). The rectified first and second derivatives are weighted and added, and a QRS
complex is where that sum stays over a threshold for most of a window. Departures:

- The window is 80 ms, not 440, which is longer than any QRS. The share that must be over the
  threshold is still about two thirds.
- The statistic is the highest threshold that a window would pass. It is judged by `thresholds`, not
  against a maximum that lies ahead.
- The prefilter is causal, of second order, and passes 3 to 20 Hz, not 0.67 to 35.
- The refractory time is that of `thresholds`, not 100 ms.

The six-point derivative is equation 1 of Hasso, "ECG Signal Diagnosis Based on Component
Extraction" (2013). It replaces the first derivative; Hasso's threshold, 60% of the whole record's
steepest slope, is not used.
"""

import numpy as np

from monitor.engine.detect.statistic import Method, StatisticDetector, convolve
from monitor.engine.dsp.jit import Doubles, kernel

# All have six taps, so that their outputs line up.
TWO_POINT = np.array([0.0, 1, 0, -1, 0, 0])
SIX_POINT = 0.365 * np.array([1, 0.35, 0.022, -0.022, -0.35, -1])
SECOND = np.array([1.0, 0, -2, 0, 1, 0])
FIRST_WEIGHT, SECOND_WEIGHT = 1.3, 1.1
WINDOW, MAY_BE_UNDER = 20, 6  # samples

METHOD = Method(
    rate=250, band=(3, 20), span=len(SECOND) + WINDOW - 1, degree=1, share=0.3, floor=0.006
)


@kernel
def _sustained(values: Doubles) -> Doubles:
    """Return the level that all but `MAY_BE_UNDER` values of each whole window reach."""
    count = max(len(values) - WINDOW + 1, 0)
    levels, lowest = np.empty(count), np.empty(MAY_BE_UNDER + 1)
    for i in range(count):
        for rank in range(MAY_BE_UNDER + 1):
            lowest[rank] = np.inf
        for k in range(WINDOW):
            value = values[i + k]
            for rank in range(MAY_BE_UNDER + 1):
                lowest[rank], value = min(lowest[rank], value), max(lowest[rank], value)
        levels[i] = lowest[MAY_BE_UNDER]
    return levels


class Derivative(StatisticDetector):
    """Finds QRS complexes by slope and curvature that last."""

    first = TWO_POINT

    def __init__(self, fs: float) -> None:
        super().__init__(fs, METHOD)

    def statistic(self, line: Doubles) -> Doubles:
        """Return the level at which the weighted derivatives stay."""
        slope, curvature = np.abs(convolve(line, self.first)), np.abs(convolve(line, SECOND))
        return _sustained(FIRST_WEIGHT * slope + SECOND_WEIGHT * curvature)


class SixPointDerivative(Derivative):
    """The same, with a first derivative over six samples."""

    first = SIX_POINT
