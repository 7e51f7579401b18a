"""The default delineator: a small convolutional network that sees every lead of a beat.

The leads pass through the same layers, and some layers add what the leads say on average, so any
number of leads will do, in any order. For each of the nine points the output is a probability for
every sample of the window, and one for "absent". `training.delineator` fits the weights.
"""

import math
from collections.abc import Mapping
from pathlib import Path

import numpy as np

from monitor.engine.dsp.jit import Floats, kernel, part
from monitor.engine.dsp.timebase import RATE, span
from monitor.engine.dsp.weights import load
from monitor.engine.waves import biphasic
from monitor.engine.waves.window import FLAT_MV, LENGTH, Marks, R, View, Wave

WEIGHTS_FILE = Path(__file__).with_name("network.npz")

STRIDE = 4  # samples in one step of the network
STEPS = LENGTH // STRIDE
INPUTS = 3 * STRIDE + 2
DILATIONS = (1, 2, 4, 8, 16, 3, 1)  # in steps; together they reach over half a second each way
POOLED = (1, 3, 5)  # the layers that also see the other leads

LEVEL_START, LEVEL_STOP = R - span(0.10), R - span(0.06)  # about the PR segment
# Inputs are linear up to these sizes and logarithmic beyond, so P waves count beside a QRS.
KNEE_MV, KNEE_MV_PER_SAMPLE = 0.08, 0.008
NEAR_S = 0.3  # how far ahead a neighbouring QRS makes itself known

Weights = Mapping[str, Floats]

# A mark is the mean of the probability within so many samples of its mode. The R peak's reach is
# short because R and S compete for it, and between them is neither.
_REACH = np.array([15, 10, 15, 12, 2, 15, 25, 10, 25])


def delineate(view: View) -> Marks:
    """Return the marks of each lead."""
    live = (view.beat.max(axis=1) - view.beat.min(axis=1) >= FLAT_MV).tolist()
    if not all(live):
        marks = np.full((len(live), 9), np.nan)
        if any(live):
            marks[live] = delineate(view._replace(beat=view.beat[live], average=view.average[live]))
        return marks
    marks = decode(forward(load(WEIGHTS_FILE, np.float32), features(*view)[None])[0])
    biphasic.complete(view.average, marks)
    return marks


def features(beat: Wave, average: Wave, rr_before: float, rr_after: float) -> Floats:
    """Return (leads, steps, inputs): level, slope, departure from the average, and timing."""
    inputs = np.empty((len(beat), STEPS, INPUTS), np.float32)
    beat, average = (np.ascontiguousarray(wave, np.float32) for wave in (beat, average))
    _describe(beat, average, float(rr_before), float(rr_after), inputs)
    return inputs


@part
def _compressed(x: float) -> float:
    return math.copysign(math.log(np.float32(1 + abs(x))), x) if x else 0.0


@kernel
def _describe(beat: Wave, average: Wave, rr_before: float, rr_after: float, out: Floats) -> None:
    for lead in range(len(beat)):
        own, mean, level, offset = beat[lead], average[lead], 0.0, 0.0
        for i in range(LEVEL_START, LEVEL_STOP):
            level += mean[i] / (LEVEL_STOP - LEVEL_START)
        for i in range(LENGTH):
            offset += own[i] - mean[i]
        for i in range(LENGTH):
            step, k, slope = i // STRIDE, i % STRIDE, mean[i] - mean[max(i - 1, 0)]
            departure = own[i] - mean[i] - offset / LENGTH
            out[lead, step, k] = _compressed((mean[i] - level) / KNEE_MV)
            out[lead, step, STRIDE + k] = _compressed(slope / KNEE_MV_PER_SAMPLE)
            out[lead, step, 2 * STRIDE + k] = _compressed(departure / KNEE_MV)
    for step in range(STEPS):
        t = (step * STRIDE - R) / RATE
        since, until = (
            math.tanh((t + rr_before) / NEAR_S - 1),
            math.tanh((rr_after - t) / NEAR_S - 1),
        )
        for lead in range(len(beat)):
            out[lead, step, INPUTS - 2], out[lead, step, INPUTS - 1] = since, until


def forward(weights: Weights, inputs: Floats, tape: list[Floats] | None = None) -> Floats:
    """Return (beats, leads, 9, samples) log odds of presence. `tape` gets each layer's input."""
    tape = [] if tape is None else tape
    taps, _ = _taps(inputs, 1, -np.inf)
    state = taps @ weights["first"]
    state += weights["place"]
    tape.append(taps)
    for layer, dilation in enumerate(DILATIONS):
        taps, mean = _taps(state, dilation, 0.0)
        tape.append(taps)
        state += taps @ weights[f"conv{layer}"]
        if layer in POOLED:
            state += mean @ weights[f"pool{layer}"]
    tape.append(np.maximum(state, 0, out=state))
    odds: Floats = state @ weights["last"]
    odds += weights["prior"]
    return odds.reshape(*odds.shape[:-2], LENGTH, 9).swapaxes(-1, -2)


def decode(odds: Floats) -> Marks:
    """Turn log odds into marks. A wave has all three or none, and the marks are in order."""
    marks = np.empty((len(odds), 9))
    _place(np.exp(odds.swapaxes(1, 2).clip(-30, 60)), marks)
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


@kernel
def _taps(state: Floats, dilation: int, floor: float) -> tuple[Floats, Floats]:
    """Put each step beside those `dilation` before and after it, so a convolution is a product.

    Values below `floor` are raised to it. Their mean over the leads is returned too.
    """
    beats, leads, _, width = state.shape
    taps = np.zeros((beats, leads, STEPS, 3 * width), np.float32)
    mean = np.zeros((beats, 1, STEPS, width), np.float32)
    least, share = np.float32(floor), np.float32(1 / leads)
    for beat in range(beats):
        for lead in range(leads):
            for step in range(STEPS):
                out = taps[beat, lead, step]
                for tap in range(3):
                    source = step + (tap - 1) * dilation
                    if 0 <= source < STEPS:
                        for i in range(width):
                            x = state[beat, lead, np.uint64(source), i]
                            out[np.uint64(tap * width + i)] = x if x > least else least
                for i in range(width):
                    mean[beat, 0, step, i] += share * out[np.uint64(width + i)]
    return taps, mean
