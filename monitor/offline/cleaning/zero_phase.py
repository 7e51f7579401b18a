"""Koç's prefilter (2008, section 3.1): Butterworth filters, run forwards and then backwards.

The orders and the limits are the thesis's. The two filters run as one cascade.
"""

from functools import lru_cache

import numpy as np
from scipy.signal import butter, sosfiltfilt

from monitor.engine.dsp.jit import Doubles

ORDER = 5
LOW_HZ, HIGH_HZ = 0.67, 35.0


def clean(lead: Doubles, fs: float) -> Doubles:
    """Limit a lead to the band, with no shift in time."""
    result: Doubles = sosfiltfilt(_sections(fs), lead)
    return result


@lru_cache(maxsize=8)
def _sections(fs: float) -> Doubles:
    edges = (LOW_HZ, "highpass"), (HIGH_HZ, "lowpass")
    return np.vstack([butter(ORDER, hz, kind, fs=fs, output="sos") for hz, kind in edges])
