"""What Koç's two learnt classifiers share: their 16 inputs, and the scale of their scores.

Departures from the thesis, each chosen by cross-validation across patients:

- It feeds them ten of the features as they are, scaled from 0 to 1. Here all 16 are used, each as a
  difference from the patient's own normal beat, since a size or a width that is ventricular in one
  patient and lead is normal in another.
- Only the width, the area, the time near the peak and the middle slope keep the sign of that
  difference. For the rest, the sign says more about the lead than about the beat.
- It learns from 80 s of two records. Here the weights come from all of MIT-BIH's DS1, with some
  beats rescaled, so that size alone makes no beat ventricular.
"""

import math
from collections.abc import Mapping

import numpy as np

from monitor.engine.classify import koc
from monitor.engine.dsp.jit import Doubles

INPUTS = koc.COUNT + 2

Weights = Mapping[str, Doubles]

# A difference is measured against the two beats' mean height, width, area or slope, or against 1.
_SCALE_OF = np.array([0, 0, 1, 2, 2, 2, 1, 1, 1, 3, 3, 3, 4, 4])
_SIGNED = np.isin(koc.NAMES, ("width", "area", "time_near_peak", "middle_slope"))


def inputs(beat: koc.Measured) -> Doubles:
    """Return the 16 inputs, each from -1 to 1. All are 0 for a normal beat that is on time."""
    high, low, width, _, _, area, *_, slope, _, _, _ = (beat.features + beat.normal_features) / 2
    scales = np.array([high + low + 0.02, width, area + 0.001, slope + 1, 1])
    change = np.tanh((beat.features - beat.normal_features) / scales[_SCALE_OF])
    rr = beat.rr if beat.rr > 0 else beat.expected_rr
    timing = [max(-1, min(math.log(rr / other), 1)) for other in (beat.expected_rr, beat.next_rr)]
    return np.concatenate([np.where(_SIGNED, change, np.abs(change)), timing])


def standardised(weights: Weights, values: Doubles) -> Doubles:
    """Return inputs in standard deviations from the mean of those that were learnt from."""
    return (values - weights["mean"]) / weights["deviation"]


def points(weights: Weights, score: float) -> float:
    """Turn a classifier's score into log odds, with 0 at its threshold."""
    return float(weights["slope"] * (score - weights["threshold"]))
