"""The default delineator: a small convolutional network that sees every lead of a beat.

The leads pass through the same layers, and some layers add what the leads say on average, so any
number of leads will do, in any order. For each of the nine points the output is a probability for
every sample of the window, and one for "absent". `monitor.delineate.training` fits the weights.
"""

from collections.abc import Mapping
from functools import cache
from pathlib import Path

import numpy as np

from monitor.delineate import biphasic
from monitor.delineate.window import FLAT_MV, LENGTH, Marks, R, View, Wave
from monitor.dsp.jit import Floats, kernel
from monitor.dsp.timebase import RATE, span

WEIGHTS_FILE = Path(__file__).with_name("network.npz")
VERSION = 1

STRIDE = 4  # samples in one step of the network
STEPS = LENGTH // STRIDE
INPUTS = 3 * STRIDE + 2
DILATIONS = (1, 2, 4, 8, 16, 3, 1)  # in steps; together they reach over half a second each way
POOLED = (1, 3, 5)  # the layers that also see the other leads

LEVEL = slice(R - span(0.10), R - span(0.06))  # about the PR segment
# Inputs are linear up to these sizes and logarithmic beyond, so P waves count beside a QRS.
KNEE_MV, KNEE_MV_PER_SAMPLE = 0.08, 0.008
NEAR_S = 0.3  # how far ahead a neighbouring QRS makes itself known

Weights = Mapping[str, Floats]

_STEP_TIMES = (np.arange(0, LENGTH, STRIDE, dtype=np.float32) - R) / RATE
# A mark is the mean of the probability within so many samples of its mode. The R peak's reach is
# short because R and S compete for it, and between them is neither.
_REACH = np.array([15, 10, 15, 12, 2, 15, 25, 10, 25])


def delineate(view: View) -> Marks:
    """Return the marks of each lead."""
    live = view.beat.max(axis=1) - view.beat.min(axis=1) >= FLAT_MV
    if not live.all():
        marks = np.full((len(live), 9), np.nan)
        if live.any():
            marks[live] = delineate(view._replace(beat=view.beat[live], average=view.average[live]))
        return marks
    marks = decode(forward(_weights(), features(*view)))
    biphasic.complete(view.average, marks)
    return marks


def features(
    beat: Wave, average: Wave, rr_before: float | Floats, rr_after: float | Floats
) -> Floats:
    """Return (..., leads, steps, inputs): level, slope, departure from the average, and timing."""
    rows = np.zeros((3, *beat.shape), np.float32)
    rows[0] = (average - _mean(average[..., LEVEL], -1)) / KNEE_MV
    rows[1, ..., 1:] = (average[..., 1:] - average[..., :-1]) / KNEE_MV_PER_SAMPLE
    if beat is not average:
        departure = beat - average
        rows[2] = (departure - _mean(departure, -1)) / KNEE_MV
    rows = np.copysign(np.log(1 + np.abs(rows)), rows).reshape(3, *beat.shape[:-1], STEPS, STRIDE)
    inputs = np.empty((*beat.shape[:-1], STEPS, INPUTS), np.float32)
    for k in range(3):
        inputs[..., k * STRIDE : (k + 1) * STRIDE] = rows[k]
    inputs[..., -2] = np.tanh((_STEP_TIMES + rr_before) / NEAR_S - 1)
    inputs[..., -1] = np.tanh((rr_after - _STEP_TIMES) / NEAR_S - 1)
    return inputs


def forward(weights: Weights, inputs: Floats, tape: list[Floats] | None = None) -> Floats:
    """Return (..., leads, 9, samples) log odds against absence. `tape` gets each layer's input."""
    taps = _taps(inputs, 1, -np.inf)
    state = taps @ weights["first"] + weights["place"]
    tape = [] if tape is None else tape
    tape.append(taps)
    for layer, dilation in enumerate(DILATIONS):
        taps = _taps(state, dilation, 0.0)
        tape.append(taps)
        state += taps @ weights[f"conv{layer}"]
        if layer in POOLED:
            active = taps[..., state.shape[-1] : -state.shape[-1]]
            state += _mean(active, -3) @ weights[f"pool{layer}"]
    active = np.maximum(state, 0)
    tape.append(active)
    odds: Floats = active @ weights["last"] + weights["prior"]
    return odds.reshape(*odds.shape[:-2], LENGTH, 9).swapaxes(-1, -2)


def decode(odds: Floats) -> Marks:
    """Turn log odds into marks. A wave has all three or none, and the marks are in order."""
    likelihood = np.minimum(np.maximum(odds.swapaxes(1, 2), -30), 60)
    marks = np.empty((len(odds), 9))
    _place(np.ascontiguousarray(np.exp(likelihood), np.float32), marks)
    return marks


@kernel
def _place(likelihood: Floats, marks: Marks) -> None:
    """Fill `marks` from (leads, samples, 9) odds against absence."""
    for lead in range(len(marks)):
        odds, out, presence = likelihood[lead], marks[lead], 0.0
        for point in range(9):
            mode, top, total = 0, 0.0, 0.0
            for i in range(LENGTH):
                total += odds[i, point]
                if odds[i, point] > top:
                    mode, top = i, odds[i, point]
            mass = moment = 0.0
            for i in range(max(mode - _REACH[point], 0), min(mode + _REACH[point] + 1, LENGTH)):
                mass, moment = mass + odds[i, point], moment + i * odds[i, point]
            out[point] = moment / mass
            presence = total / (1 + total) + (presence if point % 3 else 0.0)
            # The detector has settled that there is a QRS.
            if point % 3 == 2 and point // 3 != 1 and presence <= 1.5:
                out[point - 2] = out[point - 1] = out[point] = np.nan
        # The QRS onset stands, and the other marks give way to it. NaN compares false, and stays.
        for point in range(2, -1, -1):
            if out[point] > out[point + 1]:
                out[point] = out[point + 1]
        for point in range(4, 9):
            if out[point] < out[point - 1]:
                out[point] = out[point - 1]


def _mean(values: Floats, axis: int) -> Floats:
    mean: Floats = np.add.reduce(values, axis, keepdims=True) / values.shape[axis]
    return mean


def _taps(state: Floats, dilation: int, floor: float) -> Floats:
    """Put each step beside those `dilation` before and after it, so a convolution is a product.

    Values below `floor` are raised to it.
    """
    width = state.shape[-1]
    taps = np.zeros((*state.shape[:-1], 3 * width), np.float32)
    _spread(state.reshape(-1, width), dilation, floor, taps.reshape(-1, 3 * width))
    return taps


@kernel
def _spread(state: Floats, dilation: int, floor: float, taps: Floats) -> None:
    width, least = state.shape[1], np.float32(floor)
    for row in range(len(state)):
        for tap in range(3):
            shift = (tap - 1) * dilation
            if 0 <= row % STEPS + shift < STEPS:
                for i in range(width):
                    x = state[np.uint64(row + shift), i]
                    taps[row, np.uint64(tap * width + i)] = x if x > least else least


@cache
def _weights() -> Weights:
    with np.load(WEIGHTS_FILE) as stored:
        if stored["version"] != VERSION:
            raise RuntimeError(f"{WEIGHTS_FILE} is not in format {VERSION}")
        return {name: stored[name].astype(np.float32) for name in stored if name != "version"}
