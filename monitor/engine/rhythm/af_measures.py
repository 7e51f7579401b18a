"""The two things measured of each beat for the fibrillation rule: its interval and its P wave."""

import math
from typing import Annotated, NamedTuple, TypeAlias

import numpy as np

from monitor.engine.dsp.jit import Doubles, Floats, Table, part
from monitor.engine.dsp.rows import Record
from monitor.engine.dsp.timebase import MASK, RATE

RECALL = 12  # intervals that are searched for an earlier instance of a pattern
NEIGHBOURS = 8
LONGEST_CYCLE = 4  # beats: quadrigeminy
CYCLE_MEMORY = 5  # beats
CYCLE_CAP = 0.15  # so that one early beat does not hide a cycle

P_POINTS, P_STEP = 26, 2  # slopes, and the samples between them: 208 ms in all
P_REACH = 4  # samples to either side over which a slope is taken
P_GAP = 12  # samples between the last slope and the QRS
P_NEAREST, P_FURTHEST = 20, 32  # samples from the last slope to the middle of the QRS
P_MEMORY = 12  # beats
_QUIET_MV2 = 1e-6  # a floor for the slopes' variance

Departures: TypeAlias = tuple[float, float, float, float]
"""Novelty, aperiodicity, jolt and isolation, as `compare_interval` defines them."""


class Intervals(Record):
    """What `compare_interval` keeps between calls."""

    count: int
    logs: Annotated[list[float], RECALL + 3]  # of the intervals, the latest first
    cycles: Annotated[list[float], LONGEST_CYCLE]  # the running error of each length of cycle


class Atria(NamedTuple):
    """What `compare_p_wave` looks at."""

    clean: Floats
    leads: Table  # of `trust.LEAD`
    averages: Doubles  # from `new_p_waves`


def new_p_waves(leads: int) -> Doubles:
    """Return each lead's average P slopes, followed by the sum of the weights in that average."""
    return np.zeros((leads, P_POINTS + 1))


@part
def _novelty(logs: list[float], known: int) -> float:
    best = math.inf
    for back in range(1, min(max(known - 2, 1), RECALL) + 1):
        third = min(back + 2, known)
        miss = abs(logs[0] - logs[back]) + abs(logs[1] - logs[back + 1])
        best = min(best, (miss + abs(logs[2] - logs[third])) / 3)
    return best


@part
def _isolation(logs: list[float], known: int) -> float:
    nearest = second = third = math.inf
    for back in range(1, min(known, NEIGHBOURS) + 1):
        gap = abs(logs[0] - logs[back])
        third = min(third, max(second, gap))
        second = min(second, max(nearest, gap))
        nearest = min(nearest, gap)
    return third if known >= NEIGHBOURS else second if known >= NEIGHBOURS // 2 else nearest


@part
def compare_interval(intervals: Intervals, rr: float) -> Departures:
    """Add an interval to the earlier ones, and return four ways in which it departs.

    All are differences of logarithms, so 0.05 is about 5%; they need two earlier intervals.
    Novelty: how far the last three intervals are from the most similar three before them.
    Aperiodicity: the recent error of the best cycle of one to four beats.
    Jolt: the departure from the trend of the previous two, which breathing follows smoothly.
    Isolation: the distance to the third nearest of eight; large for a missed or a false beat.
    """
    logs, cycles, known = intervals.logs, intervals.cycles, intervals.count
    intervals.count += 1
    for back in range(len(logs) - 1, 0, -1):
        logs[back] = logs[back - 1]
    logs[0] = math.log(rr)
    aperiodicity = CYCLE_CAP
    for beats in range(1, min(known, LONGEST_CYCLE) + 1):
        miss = min(abs(logs[0] - logs[beats]), CYCLE_CAP)
        cycles[beats - 1] += (miss - cycles[beats - 1]) / min(known - beats + 1, CYCLE_MEMORY)
        if beats <= max(known - 2, 1):
            aperiodicity = min(aperiodicity, cycles[beats - 1])
    jolt = abs(logs[0] - 2 * logs[1] + logs[2])
    return _novelty(logs, known), aperiodicity, jolt, _isolation(logs, known)


@part
def _slope(clean: Floats, lead: int, at: int) -> float:
    return float(clean[lead, (at + P_REACH) & MASK] - clean[lead, (at - P_REACH) & MASK])


@part
def compare_p_wave(atria: Atria, at: int, width_s: float, learn: bool) -> float:
    """Return how well the stretch before the QRS at sample `at` repeats that of earlier beats.

    It is 1 for the same wave, about 0 for fibrillatory waves or noise, and NaN until one has been
    learnt. Slopes less their mean are compared, which ignores the baseline and the T wave's tail.
    """
    clean, leads, averages = atria
    last = at - min(max(int(width_s * RATE / 2) + P_GAP, P_NEAREST), P_FURTHEST)
    likeness = total = 0.0
    for lead in range(len(leads)):
        if not leads[lead].weight:
            continue
        drift = squares = gain = 0.0
        for i in range(P_POINTS):
            slope = _slope(clean, lead, last - P_STEP * i)
            drift, squares = drift + slope / P_POINTS, squares + slope * slope / P_POINTS
        learnt = averages[lead, P_POINTS]
        if learn or not learnt:  # weighted by quietness, or one artefact would swamp the average
            quietness = 1 / math.sqrt(max(squares - drift * drift, _QUIET_MV2))
            averages[lead, P_POINTS] = learnt * (1 - 1 / P_MEMORY) + quietness
            gain = quietness / averages[lead, P_POINTS]
        product, energy = 0.0, _QUIET_MV2
        for i in range(P_POINTS):
            slope, usual = _slope(clean, lead, last - P_STEP * i) - drift, averages[lead, i]
            product, energy = product + slope * usual, energy + slope * slope + usual * usual
            averages[lead, i] += gain * (slope - usual)
        if learnt:
            likeness += leads[lead].weight * 2 * product / energy
            total += leads[lead].weight
    return likeness / total if total else math.nan
