"""Imtiaz and Kiber's de-trending and de-noising (2013), by eight levels of the db4 wavelet.

Departures, each of which `benchmarks/cleaning.py` sets against the method as printed:

- The paper names no sampling rate, though each level's band depends on it. A lead is taken to about
  360 Hz and back, so A8 ends at 0.7 Hz and D1 begins at 90 Hz.
- It removes A8 and D8. D8 holds the heart rate itself, so only A8 goes.
- It describes thresholds, but then removes D1 and D2 whole. Here D1 goes, and D2 to D4 lose what is
  under three standard deviations of their noise in the seconds around.
- The transform is the undecimated one, so a beat's shape does not depend on where it falls.
"""

import numpy as np
import pywt
from scipy.fft import next_fast_len
from scipy.signal import resample

from monitor.engine.dsp.jit import Doubles

WORKING_RATE = 360
LEVELS = 8
THRESHOLD = 3 / 0.6745  # times the median magnitude
BLOCK = 1024  # working samples that share a threshold; a multiple of 2 ** LEVELS


def clean(lead: Doubles, fs: float) -> Doubles:
    """Take the wander and the wideband noise out of a lead."""
    blocks = next_fast_len(int(np.ceil(len(lead) * WORKING_RATE / fs / BLOCK)))
    length = max(round(blocks * BLOCK * fs / WORKING_RATE), len(lead))
    # Both transforms wrap around, so the two ends are brought to zero.
    level = np.pad(lead - np.linspace(lead[0], lead[-1], len(lead)), (0, length - len(lead)))
    bands = pywt.swt(resample(level, blocks * BLOCK), "db4", LEVELS, trim_approx=True)
    bands[0][:] = bands[-1][:] = 0
    for band in bands[-4:-1]:
        sizes = np.abs(band).reshape(blocks, BLOCK)
        band[(sizes < THRESHOLD * np.median(sizes, axis=1, keepdims=True)).ravel()] = 0
    result: Doubles = resample(pywt.iswt(bands, "db4"), length)[: len(lead)]
    return result
