"""Koç's digital filter detector.

Method II in section 3.2.2 of Koç, "Detection and Classification of QRS Complexes from the ECG
Recordings" (2008). The smoothed signal less its moving average is squared, and multiplied by the
square of its own moving sum. Only a sample that stands above both its neighbours at a set distance,
or below both, keeps that value, so a step or a drift gives nothing. Departures:

- That distance, and the half-width of the averages, is 20 ms, not 12, for wide complexes.
- The result's sixth root is judged by `thresholds`, not against the maximum of the next 2 s.
- The prefilter is causal, of second order, and passes 3 to 15 Hz, not 0.67 to 35.
"""

import numpy as np

from monitor.engine.detect.statistic import Method, StatisticDetector, convolve, moving_sum, turn
from monitor.engine.dsp.jit import Doubles

SMOOTHING = np.array([0.25, 0.5, 0.25])
REACH = 5  # samples
WINDOW = 2 * REACH + 1

METHOD = Method(
    rate=250, band=(3, 15), span=len(SMOOTHING) + 4 * REACH, degree=6, share=0.2, floor=0.0065
)


class DigitalFilter(StatisticDetector):
    """Finds QRS complexes by the band-passed energy at a symmetrical peak."""

    def __init__(self, fs: float) -> None:
        super().__init__(fs, METHOD)

    def statistic(self, line: Doubles) -> Doubles:
        """Return the thesis's y4."""
        smooth = convolve(line, SMOOTHING)
        inner = smooth[REACH:-REACH]
        energy = np.square(inner - moving_sum(smooth, WINDOW) / WINDOW)
        enhanced: Doubles = energy[REACH:-REACH] * np.square(moving_sum(energy, WINDOW))
        return enhanced * (turn(inner, REACH) > 0)
