"""The morphological features of Koç's thesis (2008), Table 3.1.

Fourteen describe the shape of one lead's QRS and are computed here. The other two, the RR interval
and its ratio to the next, belong to the beat's timing. Departures:

- Onset and offset come from the slopes of all leads. The thesis takes the nearest change of slope,
  which stops at any notch.
- "No" is the time spent beyond 70% of the taller peak.
- The two ratios are written a / (a + b), which stays finite for a complex with one phase.
"""

from typing import NamedTuple

import numpy as np

from monitor.engine.dsp.jit import Doubles, Floats, kernel
from monitor.engine.dsp.timebase import RATE

NAMES = (
    "positive_peak",  # Pp, mV
    "negative_peak",  # Pn
    "width",  # s
    "positive_area",  # ArP, mV s
    "negative_area",  # ArN
    "area",
    "time_near_peak",  # No, s
    "to_positive_peak",  # Ima, s
    "to_negative_peak",  # Imi
    "first_slope",  # S1, mV/s
    "middle_slope",  # S2
    "last_slope",  # S3
    "peak_ratio",
    "area_ratio",
)
COUNT = len(NAMES)
Features = tuple[
    float, float, float, float, float, float, float, float, float, float, float, float, float, float
]


class Measured(NamedTuple):
    """All that Koç's classifiers are told of a beat. Intervals are in seconds."""

    features: Doubles  # in the order of `NAMES`
    normal_features: Doubles  # the same, of the patient's normal beat in the same lead
    rr: float  # NaN after a break in the signal
    next_rr: float  # a lower bound, or the expected interval, if the next beat was slow to come
    expected_rr: float


@kernel
def features(wave: Floats, onset: int, offset: int) -> Features:
    """Return the features in `NAMES` of the complex between two samples of a wave."""
    length = max(offset - onset, 1)
    tilt = (wave[offset] - wave[onset]) / length
    high = low = above = below = 0.0
    high_at = low_at = near_peak = 0
    for i in range(length + 1):
        x = wave[onset + i] - wave[onset] - tilt * i
        above, below = above + max(x, 0.0), below + max(-x, 0.0)
        if x > high:
            high, high_at = x, i
        if -x > low:
            low, low_at = -x, i
    for i in range(length + 1):
        near_peak += abs(wave[onset + i] - wave[onset] - tilt * i) > 0.7 * max(high, low)
    first, last = min(high_at, low_at), max(high_at, low_at)
    first_peak, last_peak = (high, low) if high_at < low_at else (low, high)
    return (
        high,
        low,
        length / RATE,
        above / RATE,
        below / RATE,
        (above + below) / RATE,
        near_peak / RATE,
        high_at / RATE,
        low_at / RATE,
        first_peak * RATE / max(first, 1),
        (high + low) * RATE / max(last - first, 1),
        last_peak * RATE / max(length - last, 1),
        high / (high + low + 1e-9),
        above / (above + below + 1e-9),
    )


@kernel
def departure(mine: Features, normal: Features) -> float:
    """Return the mean difference between two complexes' features, each on the scale of its kind."""
    height, width, area = normal[0] + normal[1], normal[2], normal[5]
    slope = normal[10]
    scales = (
        *(height, height, width, area, area, area, width, width, width),
        *(slope, slope, slope, 1.0, 1.0),
    )
    total = 0.0
    for i in range(len(scales)):
        total += min(abs(mine[i] - normal[i]) / (scales[i] + 1e-9), np.float64(1))
    return total / len(scales)
