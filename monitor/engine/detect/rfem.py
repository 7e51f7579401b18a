"""The rising and falling edge mutation (RFEM) detector.

From section 3.3.1 of the thesis "A New Fuzzy Based Diagnosing System for Instantaneous Processing
12 Lead ECG Signal". A state machine follows the signal's monotonic edges, and a QRS complex is the
vertex between a tall edge and a tall edge in the other direction. Departures:

- The thresholds adapt (see `thresholds`); the thesis fixes them from the first cycles.
- A falling edge followed by a rising one counts too, so either polarity is found.
- The signal is band-passed first, because noise breaks a raw edge into short ones.
- The two edges are judged together, by their geometric mean, and a slow edge counts for less.
  The thesis keeps T waves out with a threshold so high that it loses small beats.
"""

import math

import numpy as np

from monitor.engine.detect import thresholds
from monitor.engine.detect.detector import Detector
from monitor.engine.dsp import biquad, bridge
from monitor.engine.dsp.jit import Floats, Row, Table, kernel, part

LOW_HZ, HIGH_HZ = 6.0, 18.0
STEEP_EDGE_S = 0.035  # an edge that takes longer counts for proportionally less
THRESHOLD_SHARE = 0.3
FLOOR_MV = 0.015

_STATE = np.dtype(
    [
        ("now", "i8"),
        ("bridge", bridge.BRIDGE),
        ("high_pass", biquad.SECTION),
        ("low_pass", biquad.SECTION),
        ("delay", "i8"),
        ("previous", "f8"),
        ("direction", "f8"),  # of the present edge: 1 rising, -1 falling
        ("vertex", "f8"),  # where the present edge began
        ("vertex_at", "i8"),
        ("edge_before", "f8"),  # the size of the edge that led to that vertex
        ("slope_before", "f8"),
        ("thresholds", thresholds.THRESHOLDS),
    ]
)


@part
def _mutate(state: Row, now: int, out: Table) -> None:
    """End the present edge, and offer the vertex between it and the edge before."""
    swing = abs(state.previous - state.vertex)
    slope = swing / max(now - 1 - state.vertex_at, 1)
    edge = min(swing, slope * STEEP_EDGE_S * state.thresholds.fs)
    height, steepest = math.sqrt(edge * state.edge_before), max(slope, state.slope_before)
    thresholds.offer(state.thresholds, state.vertex_at - state.delay, height, steepest, now, out)
    state.vertex, state.vertex_at = state.previous, now - 1
    state.edge_before, state.slope_before = edge, slope
    state.direction = -state.direction


@kernel
def _scan(states: Table, samples: Floats) -> Table:
    state = states[0]
    out = thresholds.room_for(state.thresholds, len(samples))
    now = state.now
    for x in samples:
        value = biquad.step(state.high_pass, bridge.carry(state.bridge, x))
        value = biquad.step(state.low_pass, value)
        if (value - state.previous) * state.direction < 0:
            _mutate(state, now, out)
        state.previous = value
        if now >= state.thresholds.due:
            thresholds.advance(state.thresholds, now, out)
        now += 1
    state.now = now
    return out[: state.thresholds.found]


class Rfem(Detector):
    """Finds QRS complexes by the turn from one tall, steep edge to another."""

    def __init__(self, fs: float) -> None:
        super().__init__(fs, _STATE, THRESHOLD_SHARE, FLOOR_MV)
        state, smoothing = self._state[0], biquad.low_pass(HIGH_HZ, fs)
        state["high_pass"] = biquad.at_rest(biquad.high_pass(LOW_HZ, fs))
        state["low_pass"] = biquad.at_rest(smoothing)
        state["delay"] = round(biquad.group_delay([smoothing], 0, fs))
        state["direction"] = 1

    def _scan(self, samples: Floats) -> Table:
        return _scan(self._state, samples)
