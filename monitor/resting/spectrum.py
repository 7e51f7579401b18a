"""The spectrum of the QRS complex, after Hasso (2013), sections XVIII and XIX.B.

As there, the window is Hamming's, the transform has 1024 points, and the band ends where the
amplitude stays below 5% of its peak. Departures: it is taken of the median beat, with the P and T
waves left out; and the modulus is exact.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from monitor.resting.model import FS, Signal

POINTS = 1024
WINDOW = round(0.256 * FS)  # samples: one length for all, so that it favours no width of QRS
STOP_BAND = 0.05
HIGHEST_HZ = 100.0

_HZ = np.fft.rfftfreq(POINTS, 1 / FS)


class Spectral(NamedTuple):
    """The end of the band, the mean frequency by power, and the mean square in the window."""

    bandwidth_hz: float
    mean_hz: float
    power_mv2: float


def spectral(complexes: Sequence[Signal]) -> Spectral:
    """Measure the mean power spectrum of a QRS, from its onset to its end, in one lead or more."""
    window, power = np.hamming(WINDOW), np.zeros(len(_HZ))
    for whole in complexes:
        qrs = (whole - np.linspace(whole[0], whole[-1], len(whole)))[:WINDOW]
        before = (WINDOW - len(qrs)) // 2
        power += np.abs(np.fft.rfft(qrs * window[before : before + len(qrs)], POINTS)) ** 2
    power[_HZ > HIGHEST_HZ] = 0
    if not power.any():
        return Spectral(0.0, 0.0, 0.0)
    return Spectral(
        float(_HZ[power >= STOP_BAND**2 * power.max()][-1]),
        float(power @ _HZ / power.sum()),
        float(2 * power.sum() / POINTS / (window @ window) / len(complexes)),
    )
