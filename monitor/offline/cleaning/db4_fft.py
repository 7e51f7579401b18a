"""Imtiaz and Kiber's whole cleaning (2013): the db4 stages, and then a cut in the spectrum.

Departures, besides those in `db4`:

- As printed, the cut takes out everything under 5 Hz, and the P and T waves with it. The text says
  that it removes low and high frequencies, so here it keeps the monitoring band, 0.5 to 40 Hz.
- The band's edges slope, since a sheer edge rings on long after each QRS.
"""

import numpy as np
from scipy import fft

from monitor.engine.dsp.jit import Doubles
from monitor.offline.cleaning import db4

EDGES_HZ = (0.3, 0.7, 33.0, 47.0)  # the gain rises between the first two, and falls in the others


def clean(lead: Doubles, fs: float) -> Doubles:
    """Clean a lead with wavelets, and limit it to the band."""
    length = fft.next_fast_len(len(lead), real=True)
    ramps = np.interp(fft.rfftfreq(length, 1 / fs), EDGES_HZ, (0, 1, 1, 0))
    spectrum = fft.rfft(db4.clean(lead, fs), length) * np.sin(np.pi / 2 * ramps) ** 2
    result: Doubles = fft.irfft(spectrum, length)[: len(lead)]
    return result
