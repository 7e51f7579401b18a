"""The rhythm against which a beat is early or late."""

import math

from monitor.engine.classify.labels import N, S, V
from monitor.engine.dsp import recent
from monitor.engine.dsp.jit import part
from monitor.engine.dsp.recent import Recent
from monitor.engine.dsp.rows import Record

USUAL_S = 0.8  # assumed until an interval is known
RETURN_CYCLE = 0.9  # the sinus interval, as a share of the one that follows an atrial ectopic beat
SINUS_INTERVALS = 7  # that are remembered
SPREAD_STEP, LEAST_SPREAD = 1.12, 0.008


class Tempo(Record):
    """Running measures of the RR intervals, in seconds."""

    expected: float = USUAL_S  # just above the median of the last few that end in a normal beat
    mean: float = USUAL_S  # over about the last eight intervals of any kind
    slow_mean: float = USUAL_S  # over about a minute
    spread: float = 0.05  # the typical relative distance of a normal interval from `expected`
    p_wave: float = 0.5  # how alike the P waves of beats that are not early have been, from 0 to 1
    atrial: float  # the recent share of beats labelled S
    ventricular: float  # and of those labelled V
    previous: float = USUAL_S
    previous_label: int = N
    count: int
    sinus: Recent
    unsettled: int  # beats since an interval between normal beats


@part
def add(tempo: Tempo, rr: float, label: int, p_likeness: float) -> None:
    """Take a labelled beat. NaN is an unknown interval."""
    if 0 < rr < 3:
        tempo.count += 1
        if label != V and rr > 0.9 * tempo.expected:
            tempo.p_wave += (p_likeness - tempo.p_wave) / min(tempo.count, 12)
        tempo.mean += (rr - tempo.mean) / min(tempo.count, 8)
        tempo.slow_mean += (rr - tempo.slow_mean) / min(tempo.count, 64)
        _follow_sinus(tempo, rr, label)
        tempo.previous = rr
    tempo.atrial += ((label == S) - tempo.atrial) / 32
    tempo.ventricular += ((label == V) - tempo.ventricular) / 32
    tempo.previous_label = label


@part
def _follow_sinus(tempo: Tempo, rr: float, label: int) -> None:
    tempo.unsettled += 1
    if label == N and tempo.previous_label != V:
        tempo.unsettled = 0
        if tempo.previous_label == S:
            rr *= RETURN_CYCLE
        else:  # a running median, moved one step
            wider = abs(math.log(rr / tempo.expected)) > tempo.spread
            step = SPREAD_STEP if wider else 1 / SPREAD_STEP
            tempo.spread = max(tempo.spread * step, LEAST_SPREAD)
        recent.add(tempo.sinus, rr, SINUS_INTERVALS)
        tempo.expected = recent.ranked(tempo.sinus, tempo.sinus.count * 4 // 7)
    elif not tempo.sinus.count:
        tempo.expected = tempo.mean
    elif tempo.unsettled > 8 and not label == tempo.previous_label == V:
        # In bigeminy or a long atrial run, the sinus node is out of sight.
        tempo.expected += 0.02 * (tempo.mean - tempo.expected)
