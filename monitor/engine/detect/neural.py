"""Koç's neural network detector.

Method IV in section 3.2.4 of Koç, "Detection and Classification of QRS Complexes from the ECG
Recordings" (2008). A perceptron with 21 inputs, 5 hidden neurons and one output, all sigmoid, sees
200 ms of signal at 100 Hz and says whether a QRS complex is at one place in it. `training.detector`
makes its weights. Departures:

- That place is 60 ms from the window's end, not its middle, so that beats come promptly.
- Each window is scaled to unit size and turned so that it is positive there. One small network
  then serves any gain and either polarity.
- The output is multiplied by the window's size and judged by `thresholds`, not against a fixed
  level. Shape alone cannot tell a beat from a ripple of noise.
- The prefilter is causal, of second order, and passes 3 to 25 Hz, not 0.67 to 35.
"""

import math
from pathlib import Path

import numpy as np

from monitor.engine.detect.statistic import Method, StatisticDetector
from monitor.engine.dsp import weights
from monitor.engine.dsp.jit import Doubles, kernel

WEIGHTS_FILE = Path(__file__).with_name("neural.npz")
INPUTS, HIDDEN = 21, 5
LAG = 6  # inputs that follow the one in question
FOCUS = INPUTS - 1 - LAG
TINY_MV = 1e-9  # keeps a flat window's scaling finite

METHOD = Method(rate=100, band=(3, 25), span=INPUTS, degree=1, share=0.3, floor=0.008, lag=LAG)


@kernel
def respond(line: Doubles, hidden: Doubles, output: Doubles) -> Doubles:
    """Return the output times the size, for each whole window. A neuron's last weight is a bias."""
    heights = np.empty(max(len(line) - INPUTS + 1, 0))
    for i in range(len(heights)):
        energy = 0.0
        for k in range(INPUTS):
            energy += line[i + k] * line[i + k]
        size = math.sqrt(energy / INPUTS) + TINY_MV
        gain, total = math.copysign(1 / size, line[i + FOCUS]), output[HIDDEN]
        for neuron in range(HIDDEN):
            drive = 0.0
            for k in range(INPUTS):
                drive += hidden[neuron, k] * line[i + k]
            total += output[neuron] / (1 + math.exp(-gain * drive - hidden[neuron, INPUTS]))
        heights[i] = size / (1 + math.exp(-total))
    return heights


class Neural(StatisticDetector):
    """Finds QRS complexes by a shape that it has learnt."""

    def __init__(self, fs: float) -> None:
        super().__init__(fs, METHOD)

    def statistic(self, line: Doubles) -> Doubles:
        """Return each window's size, weighted by how much it looks like a QRS complex."""
        stored = weights.load(WEIGHTS_FILE, np.float64)
        return respond(line, stored["hidden"], stored["output"])
