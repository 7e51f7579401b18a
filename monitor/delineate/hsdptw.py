"""HSDPTW, the high-speed delineator of P and T waves in section 3.3.2 of the RFEM thesis.

A peak is where a run of rising samples turns into a falling one, or the reverse, within a fixed
period beside the QRS. Bounds are found by walking outwards until the wave flattens. Each lead of
each beat is taken alone. Departures:

- The QRS bounds come from the a trous method, since our RFEM detector gives only the R wave.
- Runs are counted on a smoothed signal, and a P run needs 24 ms, not 40: noise breaks raw runs.
- Of several turns the tallest is taken, not the first, which makes the thesis's correcting scan
  needless. P waves may be inverted, and a wave that is too small is absent.
- The periods are cut short by the neighbouring beats. The P period ends 32 ms before the QRS, not
  80, and the T period starts 60 ms after it, not 120: the printed ones miss many peaks.
- The thesis's angles and stair heights depend on a scale that it does not give. A step is flat
  here when it is under a share of the steepest step so far.
"""

import numpy as np

from monitor.delineate.atrous import without_qrs
from monitor.engine.dsp.jit import Doubles
from monitor.engine.dsp.timebase import span
from monitor.engine.waves.window import LENGTH, Marks, P, R, T, View

P_PERIOD = span(0.26), span(0.032)  # before the QRS onset
T_PERIOD = span(0.06), span(0.42)  # after its end
P_RUN, T_RUN = span(0.024), span(0.06)
P_SMOOTHING, T_SMOOTHING = span(0.036), span(0.068)
P_REACH, T_REACH = span(0.072), span(0.14)  # from the peak to a bound
LEAST_P_MV, LEAST_T_MV = 0.02, 0.015
FLAT_SHARE = 0.3
FLAT_STEPS = 3  # in a row, as the thesis's three stairs


def delineate(view: View) -> Marks:
    """Return the marks of each lead."""
    marks = np.full((len(view.beat), 9), np.nan)
    for row, lead, onset, end in without_qrs(view, marks):
        smooth = _smoothed(lead, P_SMOOTHING)
        first = max(onset - P_PERIOD[0], R - span(0.4 * view.rr_before))
        if peak := _peak(smooth, first, onset - P_PERIOD[1], P_RUN, LEAST_P_MV):
            bounds = max(peak - P_REACH, 0), min(peak + P_REACH, onset)
            row[P] = _bound(smooth, peak, bounds[0]), peak, _bound(smooth, peak, bounds[1])
        smooth = _smoothed(lead, T_SMOOTHING)
        last = min(end + T_PERIOD[1], R + span(0.6 * view.rr_after))
        if peak := _peak(smooth, end + T_PERIOD[0], last, T_RUN, LEAST_T_MV):
            bounds = max(peak - T_REACH, end), min(peak + T_REACH, LENGTH - 1)
            row[T] = _bound(smooth, peak, bounds[0]), peak, _bound(smooth, peak, bounds[1])
    return marks


def _smoothed(lead: Doubles, width: int) -> Doubles:
    taps = np.hanning(width + 2)[1:-1]
    return np.convolve(np.pad(lead, width // 2, "edge"), taps / taps.sum(), "valid")


def _peak(lead: Doubles, first: int, last: int, run: int, least_mv: float) -> int | None:
    """Return the tallest turn in the period that has a long enough run on each side."""
    turns = [0, *(np.flatnonzero(np.diff(np.diff(lead) > 0)) + 1).tolist(), len(lead) - 1]
    best, tallest = None, least_mv
    for before, turn, after in zip(turns, turns[1:], turns[2:], strict=False):
        if first <= turn <= last and min(turn - before, after - turn) >= run // 2:
            feet = lead[[max(before, turn - 2 * run), min(after, turn + 2 * run)]]
            height = float(np.abs(lead[turn] - feet).mean())
            if max(turn - before, after - turn) >= run and height > tallest:
                best, tallest = turn, height
    return best


def _bound(lead: Doubles, peak: int, limit: int) -> int:
    """Walk from the peak towards the limit, and return where the wave turns flat."""
    step = 1 if limit > peak else -1
    sign = 1 if 2 * lead[peak] > lead[peak - 1] + lead[peak + 1] else -1
    steepest, flat = 0.0, 0
    for at in range(peak, limit, step):
        drop = sign * (lead[at] - lead[at + step])
        steepest = max(steepest, drop)
        flat = flat + 1 if drop < FLAT_SHARE * steepest else 0
        if flat == FLAT_STEPS:
            return at - step * (FLAT_STEPS - 1)
    return limit
