"""Homaeinezhad's delineator: the area-curve length of an a trous wavelet transform.

Homaeinezhad, Khazraee and Khazraee (2012), HSEDF. Each lead of each beat is taken alone.
Departures:

- The beats are given, so the paper's detector and its 600 ms minimum distance are not used.
- The QRS is measured at scale 2^2 and P and T at 2^3 and 2^4, with the QRS cut out first.
- The paper splits the RR interval in half. Here the T search follows the square root of RR, and
  P is sought in the 300 ms before the QRS.
- A wave is the strongest pair of opposite slopes, not one maximum of the measure, which peaks on
  each slope and not at the apex. A third steep slope makes it biphasic.
- An edge is where the measure falls to a share of the wave's own or stops falling, not where its
  slope falls to 1/15. A wave that is too small is absent; the paper gives no test for that.
"""

from collections.abc import Iterator

import numpy as np

from monitor.engine.dsp.jit import Doubles
from monitor.engine.dsp.timebase import RATE, span
from monitor.engine.waves.window import FLAT_MV, LENGTH, QRS, Marks, P, R, T, View

QRS_CORE = span(0.06)  # the steepest slope is this near the beat's mark
QRS_REACH = span(0.14)
QRS_EDGE = 0.055  # of the largest measure
LOBE_SHARE = 0.6  # a neighbouring slope this steep belongs to the same wave
P_EDGE, T_EDGE = 0.3, 0.4  # of the measure on the wave's outer slope
LEAST_P_MV, LEAST_T_MV = 0.02, 0.015
P_REACH = span(0.3)
T_DELAY = span(0.04)
T_REACH_S = 0.56  # after the R wave, at 60 bpm


def _slope_filter(level: int) -> Doubles:
    """Return the quadratic spline wavelet at scale 2^level, as one filter with its holes."""
    taps = np.ones(1)
    for stage in range(level):
        base = [2.0, -2.0] if stage == level - 1 else [1 / 8, 3 / 8, 3 / 8, 1 / 8]
        holed = np.zeros((len(base) - 1) * 2**stage + 1)
        holed[:: 2**stage] = base
        taps = np.convolve(taps, holed)
    return np.convolve(taps, [0.5, 0.5])  # an odd length, so that there is no delay


_FILTERS = {level: _slope_filter(level) for level in (2, 3, 4)}


def delineate(view: View) -> Marks:
    """Return the marks of each lead."""
    marks = np.full((len(view.beat), 9), np.nan)
    for row, lead, onset, end in without_qrs(view, marks):
        first = max(onset - P_REACH, R - span(0.42 * view.rr_before), 0)
        row[P] = _slow_wave(lead, 3, first, onset - 2, P_EDGE, LEAST_P_MV)
        reach = RATE * min(T_REACH_S * view.rr_after**0.5, 0.7 * view.rr_after)
        last = min(R + round(reach), LENGTH - 1)
        row[T] = _slow_wave(lead, 4, end + T_DELAY, last, T_EDGE, LEAST_T_MV)
    return marks


def without_qrs(view: View, marks: Marks) -> Iterator[tuple[Marks, Doubles, int, int]]:
    """Mark the QRS of each lead that is not flat, and cut it out.

    Yields the lead's row of `marks`, what is left of the lead, and the onset and end of its QRS.
    """
    for row, lead in zip(marks, view.beat.astype(np.float64), strict=True):
        if np.ptp(lead) < FLAT_MV:
            continue
        row[QRS] = onset, _, end = qrs_of(lead)
        lead[onset : end + 1] = np.linspace(lead[onset], lead[end], end - onset + 1)
        yield row, lead, onset, end


def qrs_of(lead: Doubles) -> tuple[int, int, int]:
    """Return the onset, largest deflection and end of the QRS complex."""
    measure = _area_curve_length(_transform(lead, 2), 5)
    top = R - QRS_CORE + int(measure[R - QRS_CORE : R + QRS_CORE].argmax())
    quiet = measure < max(QRS_EDGE * measure[top], 1.5 * float(np.median(measure)))
    onset, end = top - 1, top + 1
    while onset > R - QRS_REACH and not quiet[onset - 1 : onset + 1].all():
        onset -= 1
    while end < R + QRS_REACH and not quiet[end : end + 2].all():
        end += 1
    onset, end = min(onset + 2, top - 1), max(end - 2, top + 1)  # the measure's own spread
    return onset, onset + 1 + int(np.abs(lead[onset + 1 : end] - lead[onset]).argmax()), end


def _transform(lead: Doubles, level: int) -> Doubles:
    taps = _FILTERS[level]
    return np.convolve(np.pad(lead, len(taps) // 2, "edge"), taps, "valid")


def _area_curve_length(scale: Doubles, width: int) -> Doubles:
    box = np.ones(width)
    area = np.convolve(np.abs(scale), box, "same")
    length = np.convolve(np.hypot(1, np.gradient(scale)), box, "same")
    return area * length


def _slow_wave(
    lead: Doubles, level: int, first: int, last: int, edge: float, least_mv: float
) -> tuple[float, float, float]:
    """Find the wave between two samples as the strongest pair of opposite slopes."""
    absent = (np.nan, np.nan, np.nan)
    if last - first < 8:
        return absent
    scale = _transform(lead, level)[first:last]
    measure = _area_curve_length(scale, 3)
    turns = np.flatnonzero(np.diff(scale > 0)) + 1
    if not len(turns):
        return absent
    bounds = zip([0, *turns], [*turns, len(scale)], strict=True)
    lobes = np.array([a + measure[a:b].argmax() for a, b in bounds])
    heights = measure[lobes]
    best = int((heights[:-1] * heights[1:]).argmax())
    onset, end = int(lobes[best]), int(lobes[best + 1])
    if best + 2 < len(lobes) and heights[best + 2] > LOBE_SHARE * heights[best + 1]:
        end = int(lobes[best + 2])  # biphasic
    onset, end = _edge(measure, onset, -1, edge), _edge(measure, end, 1, edge)
    peak = int(turns[best])
    level_mv = (lead[first + onset] + lead[first + end]) / 2
    if not onset < peak < end or abs(lead[first + peak] - level_mv) < least_mv:
        return absent
    return first + onset, first + peak - 0.5, first + end


def _edge(measure: Doubles, at: int, step: int, share: float) -> int:
    floor = share * measure[at]
    while 0 <= at + step < len(measure) and floor < measure[at] >= measure[at + step]:
        at += step
    return at
