"""Koç's nearest-neighbour beat classifier (2008, section 3.3.2.1), by Euclidean distance.

Departures, besides those in `learnt` and `classifier`:

- The thesis has one cluster for each class, and takes the nearer mean. Ventricular beats come in
  too many shapes for that, so each class has 128 clusters, and its distance is the mean over the
  nearest five.
- The threshold on the ratio of the two distances is set by cross-validation.
"""

import math
from pathlib import Path

import numpy as np

from monitor.engine.classify import learnt
from monitor.engine.classify.classifier import Verdict
from monitor.engine.classify.koc import Measured
from monitor.engine.dsp.jit import Doubles
from monitor.engine.dsp.weights import load

WEIGHTS_FILE = Path(__file__).with_suffix(".npz")
CLUSTERS, NEIGHBOURS = 128, 5


def judge(beat: Measured) -> Verdict:
    """Weigh a beat between V and N."""
    weights = load(WEIGHTS_FILE, np.float64)
    values = learnt.standardised(weights, learnt.inputs(beat))
    return Verdict(learnt.points(weights, score(weights, values)))


def score(weights: learnt.Weights, values: Doubles) -> float:
    """Return the logarithm of the distance to other beats over that to ventricular ones."""
    apart = weights["centres"] - values  # the other beats' clusters, and then the ventricular
    squares = np.sort(np.einsum("ijk,ijk->ij", apart, apart))
    other, ventricular = np.sqrt(squares[:, :NEIGHBOURS]).sum(axis=1)
    return math.log(other / ventricular)
