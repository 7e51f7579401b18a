"""Imtiaz's wavelet detector.

From section V of Imtiaz and Kiber, "Real-Time Automated ECG Diagnosis (AED) System" (2013). Of a
db4 decomposition, the details D3 to D6 are kept, an FFT stage takes out what is left under 5 Hz,
and an R wave is a large excursion with one slope up and one down. Departures:

- The paper transforms the whole record. Here the transform is undecimated, so that it and the FFT
  stage make one linear filter, which can run on a stream. It is tapered to 116 ms, so that beats
  come promptly, and that blurs the edges of its band.
- The paper gives no rate. At the 250 Hz used here, D3 to D6 cover 2 to 31 Hz.
- A causal prefilter, from 3 to 15 Hz, comes first.
- An excursion of either sign counts. Its size is the geometric mean of its rise and its fall, each
  over 20 ms.
- That size is judged by `thresholds`, not against 30% of the record's maximum.
"""

import numpy as np

from monitor.engine.detect.statistic import Method, StatisticDetector, convolve, turn
from monitor.engine.dsp.jit import Doubles

RATE = 250
FINEST, COARSEST = 3, 6  # details
LOWEST_HZ = 5.0
HALF_LENGTH = 14  # samples, of the filter
SLOPE = 5  # samples


def approximation(hz: Doubles, level: int) -> Doubles:
    """Return the gain of a signal that is rebuilt from its db4 approximation alone."""
    y = np.sin(np.pi * np.outer(2 ** np.arange(level), hz) / RATE) ** 2
    stages = (1 - y) ** 4 * (1 + 4 * y + 10 * y**2 + 20 * y**3)  # Daubechies' defining polynomial
    return np.asarray(stages.prod(axis=0))


def _design() -> Doubles:
    hz = np.linspace(0, RATE / 2, 513)
    gain = (approximation(hz, FINEST - 1) - approximation(hz, COARSEST)) * (hz >= LOWEST_HZ)
    taper = np.hanning(2 * HALF_LENGTH + 3)[1:-1]
    taps = np.roll(np.fft.irfft(gain), HALF_LENGTH)[: len(taper)] * taper
    return np.asarray(taps - taper * taps.sum() / taper.sum())  # tapering let some DC through


TAPS = _design()
METHOD = Method(RATE, band=(3, 15), span=len(TAPS) + 2 * SLOPE, degree=2, share=0.2, floor=0.006)


class Wavelet(StatisticDetector):
    """Finds QRS complexes as the excursions of the middle details."""

    def __init__(self, fs: float) -> None:
        super().__init__(fs, METHOD)

    def statistic(self, line: Doubles) -> Doubles:
        """Return each excursion's rise times its fall."""
        return turn(convolve(line, TAPS), SLOPE)
