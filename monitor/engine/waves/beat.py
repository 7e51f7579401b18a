"""Delineates one beat, or one averaged beat."""

import numpy as np
from numpy.typing import NDArray

from monitor.engine.waves import network
from monitor.engine.waves.window import Marks, View, cut, interval, to_samples


def delineate_beat(
    wave: NDArray[np.floating],
    fs: float,
    r: float,
    rr_before: float | None,
    rr_after: float | None,
) -> Marks:
    """Return (leads, 9) marks in the order of `POINTS`: fractional samples, NaN where absent.

    `wave` is (leads, samples) in mV with the QRS near sample `r`, ideally from 0.45 s before it to
    0.7 s after. The RR intervals are in seconds; None or NaN is unknown.

    The R peak is the tallest positive deflection, or the trough of a complex that has none.
    """
    window = cut(wave, fs, r)
    marks = network.delineate(View(window, window, interval(rr_before), interval(rr_after)))
    return to_samples(marks, wave, fs, r)
