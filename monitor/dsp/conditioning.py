"""Cleans each lead for analysis, and notes what it removed.

In order: pacemaker spikes are cut out, gaps are bridged, 50 and 60 Hz are notched, and the rest is
limited to the monitoring band. A second, narrower band isolates the QRS complex.
"""

import math

import numpy as np

from monitor.dsp import biquad, bridge
from monitor.dsp.jit import Floats, Row, Table, kernel, part
from monitor.dsp.timebase import FRAME, FRAME_MASK, MASK, RATE

LOW_HZ, HIGH_HZ = 0.7, 40.0
QRS_LOW_HZ, QRS_HIGH_HZ = 7.0, 25.0
NOTCH_Q = 3.0  # wide, to allow for a device clock that is a few percent off

SPIKE_MV = 0.3
SPIKE_REACH = 3  # samples: a spike is over this far to either side of its tip
# How much of its height a spike may have 8 ms before its tip. A recorder's filter blurs it that
# much, but so narrow a wave may also be a child's R.
SHARP_FOOT, BLURRED_FOOT = 0.05, 0.35
SPIKE_CALM_BEFORE, SPIKE_CALM_AFTER = 0.08, 0.35  # of its height; a QRS has steeper flanks

_LOOK_AHEAD = 2 * SPIKE_REACH + 1
_DELAY = 2  # of the filters, in samples
LAG = _LOOK_AHEAD + _DELAY
"""Sample `n` of the clean signal is known once sample `n + LAG` has arrived."""

QUIET_MV = 0.002  # about one step of a good converter; keeps logarithms finite

SUMMARY = np.dtype(
    [
        ("low", "f4"),  # the extremes of the signal as it came, less spikes
        ("high", "f4"),
        ("mains", "f4"),  # sums of squares: what the notches removed
        ("muscle", "f4"),  # and the second difference of what they left
        ("qrs", "f4"),  # the largest magnitude in the QRS band
        ("log_qrs", "f4"),
        ("missing", "u1"),  # counts of samples
        ("lead_off", "u1"),
        ("spikes", "u1"),
    ],
    align=True,
)
"""One frame of one lead."""

_FILTERS = {
    "notch_50": biquad.notch(50, RATE, NOTCH_Q),
    "notch_60": biquad.notch(60, RATE, NOTCH_Q),
    "high_pass": biquad.high_pass(LOW_HZ, RATE),
    "low_pass": biquad.low_pass(HIGH_HZ, RATE),
    "qrs_high_pass": biquad.high_pass(QRS_LOW_HZ, RATE),
    "qrs_low_pass": biquad.low_pass(QRS_HIGH_HZ, RATE),
}

_STATE = np.dtype(
    [
        ("bridge", bridge.BRIDGE),
        *((name, biquad.SECTION) for name in _FILTERS),
        ("spike_foot", "f8"),
        ("blank", "i8"),  # samples of a spike that are still to be replaced
        ("patch", "f8"),  # the line that replaces them
        ("patch_step", "f8"),
        ("notched", "f8"),
        ("notched_step", "f8"),
        ("frame", SUMMARY),
    ],
    align=True,
)


def new_state(leads: int) -> Table:
    """Return the filters of so many leads, at rest."""
    states = np.zeros(leads, _STATE)
    for name, coefficients in _FILTERS.items():
        states[name] = biquad.at_rest(coefficients)
    states["frame"]["low"], states["frame"]["high"] = np.inf, -np.inf
    return states


@part
def _is_spike(raw: Floats, lead: int, tip: int, foot: float) -> bool:
    """Tell whether the deflection at `tip` is too narrow to have come from heart muscle."""
    before, after = raw[lead, (tip - SPIKE_REACH) & MASK], raw[lead, (tip + SPIKE_REACH) & MASK]
    rise, fall = raw[lead, tip & MASK] - before, raw[lead, tip & MASK] - after
    height = min(abs(rise), abs(fall))
    return bool(
        rise * fall > 0
        and SPIKE_MV < height < np.inf
        and abs(raw[lead, (tip + 1) & MASK] - before) < 1.1 * abs(rise)
        and abs(raw[lead, (tip - 2) & MASK] - before) < foot * height
        and abs(before - raw[lead, (tip - SPIKE_REACH - 2) & MASK]) < SPIKE_CALM_BEFORE * height
        and abs(after - raw[lead, (tip + SPIKE_REACH + 2) & MASK]) < SPIKE_CALM_AFTER * height
    )


@part
def _note_input(frame: Row, x: float) -> None:
    if abs(x) < bridge.LARGEST:
        frame.low, frame.high = min(frame.low, x), max(frame.high, x)
    elif x == np.inf:
        frame.lead_off += 1
    else:
        frame.missing += 1


@part
def _remove_mains(state: Row, x: float) -> float:
    notched = biquad.step(state.notch_60, biquad.step(state.notch_50, x))
    step = notched - state.notched
    state.frame.mains += (x - notched) ** 2
    state.frame.muscle += (step - state.notched_step) ** 2
    state.notched, state.notched_step = notched, step
    return notched


@part
def _clear(frame: Row) -> None:
    frame.low, frame.high = np.inf, -np.inf
    frame.mains = frame.muscle = frame.qrs = 0.0
    frame.missing = frame.lead_off = frame.spikes = 0


@kernel
def condition(
    states: Table, raw: Floats, start: int, stop: int, clean: Floats, frames: Table
) -> Floats:
    """Extend the histories `clean` and `frames` by samples `start` to `stop`, and return those."""
    block = np.empty((len(states), stop - start), np.float32)
    for lead, state in enumerate(states):
        frame = state.frame
        for n in range(start, stop):
            source = n + _DELAY
            x, previous = raw[lead, source & MASK], raw[lead, (source - 1) & MASK]
            tip = source + SPIKE_REACH - 1
            if (
                abs(raw[lead, tip & MASK] - previous) > SPIKE_MV
                and not state.blank
                and _is_spike(raw, lead, tip, state.spike_foot)
            ):
                state.blank, state.patch = 2 * SPIKE_REACH - 1, previous
                rejoin = raw[lead, (tip + SPIKE_REACH) & MASK]
                state.patch_step = (rejoin - previous) / (2 * SPIKE_REACH)
                frame.spikes += 1
            if state.blank:
                state.blank -= 1
                state.patch += state.patch_step
                x = state.patch
            _note_input(frame, x)
            value = _remove_mains(state, bridge.carry(state.bridge, x))
            value = biquad.step(state.high_pass, value)
            qrs = biquad.step(state.qrs_low_pass, biquad.step(state.qrs_high_pass, value))
            frame.qrs = max(frame.qrs, abs(qrs))
            block[lead, n - start] = clean[lead, n & MASK] = biquad.step(state.low_pass, value)
            if n % FRAME == FRAME - 1:
                frame.log_qrs = math.log(frame.qrs + np.float32(QUIET_MV))
                frames[lead, (n // FRAME) & FRAME_MASK] = frame
                _clear(frame)
    return block
