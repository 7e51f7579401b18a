"""Koç's neural beat classifier (2008, section 3.3.2.2): a perceptron with one hidden layer.

Departures, besides those in `learnt` and `classifier`:

- Eight hidden neurons, not four, with tanh in place of the sigmoid.
- The output is read as log odds, and its threshold is set by cross-validation.
- Paced beats are left to the pacemaker's spike.
"""

from pathlib import Path

import numpy as np

from monitor.engine.classify import learnt
from monitor.engine.classify.classifier import Verdict
from monitor.engine.classify.koc import Measured
from monitor.engine.dsp.jit import Doubles
from monitor.engine.dsp.weights import load

WEIGHTS_FILE = Path(__file__).with_suffix(".npz")
HIDDEN = 8


def judge(beat: Measured) -> Verdict:
    """Weigh a beat between V and N."""
    weights = load(WEIGHTS_FILE, np.float64)
    values = learnt.standardised(weights, learnt.inputs(beat))
    return Verdict(learnt.points(weights, score(weights, values)))


def hidden(weights: learnt.Weights, values: Doubles) -> Doubles:
    """Return the hidden layer's activity, for one row of standardised inputs or for many."""
    sums = np.einsum("...i,ij->...j", values, weights["hidden"])
    activity: Doubles = np.tanh(sums + weights["hidden_bias"])
    return activity


def score(weights: learnt.Weights, values: Doubles) -> float:
    """Return the output neuron's sum, which is high for a ventricular beat."""
    return float(hidden(weights, values) @ weights["output"] + weights["output_bias"])
