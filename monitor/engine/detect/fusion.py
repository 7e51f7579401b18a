"""Fuses the leads' detections into one stream of beats.

Detections that coincide make one complex, which is examined in every lead and put to the second
reader. A convincing complex is a beat at once. A doubtful one waits for the reader's hindsight and
for the beat after it, and is kept only if the rhythm is more plausible with it than without.
"""

import math
from typing import Annotated

from monitor.engine.detect import plausibility, proposals
from monitor.engine.detect.evidence import LOOK_AHEAD, Evidence
from monitor.engine.detect.proposals import COINCIDENT, MOST, Proposals
from monitor.engine.detect.thresholds import NEVER
from monitor.engine.dsp import recent
from monitor.engine.dsp.jit import Floats, Table, part
from monitor.engine.dsp.recent import Recent
from monitor.engine.dsp.rows import Record
from monitor.engine.dsp.timebase import RATE, span
from monitor.engine.reader import readings
from monitor.engine.reader.readings import Opinion

REFRACTORY = span(0.18)
PATIENCE = span(1.39)  # the longest that a decision is put off
LONGEST_INTERVAL = span(3)  # that says something of the rhythm
COPY_ERROR = 0.04
P_WAVE_MV = 0.35  # P waves repeat too, so a smaller copy counts only if the reader allows it
SURE, HOPELESS = 5.0, -6.0  # points


class Candidate(Record):
    """A complex that may be a beat."""

    at: int
    looks: float  # its points without the reader's
    points: float
    total: float  # the points of the best sequence that ends with it
    parent: int  # the complex before it in that sequence, or -1
    kept: bool  # it is in the best sequence of all


class Fusion(Record):
    """The caller fills `evidence` for `judge`, and empties `beats` after each call."""

    due: int = NEVER  # when a proposal is to be judged, or else `advance` called
    end: int = NEVER  # the sample at which the stream ended; then nothing waits
    sure: int  # the sample of the last beat that was more than a guess
    last: int = -NEVER  # and of the last beat
    copies: int  # how many beats in a row were close copies of a known one, with nothing between
    examined: int = -NEVER
    evidence: Evidence
    opinion: Opinion  # room to work in
    intervals: Recent
    proposals: Proposals
    doubtful_count: int
    doubtful: Annotated[list[Candidate], MOST]
    beat_count: int
    beats: Annotated[list[Candidate], MOST + 1]


@part
def propose(state: Fusion, leads: Table, near: int, lead: int, now: int) -> None:
    """Take one lead's detection, or the reader's, at sample `near`."""
    new = near - state.last > COINCIDENT and abs(near - state.examined) > COINCIDENT // 2
    if not proposals.join(state.proposals, leads, near, lead, now) and new:
        proposals.insert(state.proposals, near, lead, max(near + LOOK_AHEAD, now + 1))


@part
def schedule(state: Fusion, now: int) -> None:
    """Set `due`, after any change."""
    due = state.proposals.waiting[0].due if state.proposals.count else NEVER
    if state.doubtful_count:
        due = min(due, state.doubtful[0].at + PATIENCE)
    state.due = now if due != NEVER and state.end != NEVER else max(due, now)


@part
def is_ripe(state: Fusion, now: int) -> bool:
    """Tell whether the first proposal is to be examined now."""
    queue = state.proposals
    return queue.count > 0 and (queue.waiting[0].due <= now or state.end != NEVER)


@part
def judge(state: Fusion, answers: Floats, now: int) -> None:
    """Decide on the first proposal, whose evidence has been gathered."""
    e, state.examined = state.evidence, state.proposals.waiting[0].near
    proposals.drop_first(state.proposals)
    if not e.expected_error or e.at - state.last < REFRACTORY or plausibility.is_too_small(e):
        return
    looks = plausibility.looks(e)
    points = _points(state, answers, e.at, looks, now)
    if points > 0:
        copy = e.known_error < COPY_ERROR and (e.height_mv > P_WAVE_MV or state.opinion.qrs > -1)
        state.copies = state.copies + 1 if copy else 0
    if points > SURE:
        if state.doubtful_count:
            _choose(state, answers, e.at, True, now)
            earlier = 0
            for i in range(state.doubtful_count):
                earlier += state.doubtful[i].at <= e.at
            _resolve(state, earlier)
        _take(state, e.at, points)
    elif points > HOPELESS:
        _doubt(state, e.at, looks, points)


@part
def _points(state: Fusion, answers: Floats, at: int, looks: float, now: int) -> float:
    readings.ask(answers, at, now, state.opinion)
    return looks + plausibility.as_read(state.opinion)


@part
def advance(state: Fusion, answers: Floats, now: int) -> None:
    """Decide on the doubtful complex that has waited longest, or on all if the stream has ended."""
    ended = state.end != NEVER
    _choose(state, answers, state.end if ended else now - LOOK_AHEAD, False, now)
    _resolve(state, state.doubtful_count if ended else 1)


@part
def latest(state: Fusion) -> int:
    """Return the sample of the last beat, or of a later complex that may yet prove to be one."""
    at = state.last
    for i in range(state.doubtful_count):
        if state.doubtful[i].points > 0:
            at = max(at, state.doubtful[i].at)
    return at


@part
def _rhythm(state: Fusion) -> tuple[float, float]:
    """Return the usual interval in seconds, and how regular the rhythm is, from 0 to 1."""
    intervals = state.intervals
    if intervals.count < 3:
        return 0.8, 0.0
    usual, on_time = recent.ranked(intervals, intervals.count // 2), 0
    for i in range(intervals.count):
        on_time += abs(intervals.values[i] - usual) < 0.15 * usual
    return usual, (on_time - 1) / 8


@part
def _doubt(state: Fusion, at: int, looks: float, points: float) -> None:
    if state.doubtful_count < MOST:
        i = state.doubtful_count
        while i and state.doubtful[i - 1].at > at:
            state.doubtful[i] = state.doubtful[i - 1]
            i -= 1
        new = state.doubtful[i]
        new.at, new.looks, new.points = at, looks, points
        state.doubtful_count += 1


@part
def _choose(state: Fusion, answers: Floats, until: int, closed: bool, now: int) -> None:
    """Mark the doubtful complexes that best lead up to sample `until`, a beat if `closed`."""
    usual, regularity = _rhythm(state)
    wait = 0 if closed else round(usual * RATE)  # a beat that is not overdue may still come on time
    count, parent = state.doubtful_count, -1
    for i in range(count + 1):  # the last round finds the best way to `until`
        best = -math.inf
        for j in range(-1, i):
            start = state.doubtful[j].at if j >= 0 else state.last
            stop = state.doubtful[i].at if i < count else max(until, start + wait)
            link = plausibility.timing((stop - start) / RATE, usual, regularity)
            total = state.doubtful[j].total if j >= 0 else 0.0
            total += link if stop - start >= REFRACTORY else -1e9
            if total > best:
                best, parent = total, j
        if i < count:
            candidate = state.doubtful[i]
            candidate.points = _points(state, answers, candidate.at, candidate.looks, now)
            candidate.total, candidate.parent = best + candidate.points, parent
            candidate.kept = False
    while parent >= 0:
        state.doubtful[parent].kept = True
        parent = state.doubtful[parent].parent


@part
def _resolve(state: Fusion, count: int) -> None:
    """Take those of the first `count` doubtful complexes that are kept, and drop the others."""
    for i in range(count):
        candidate = state.doubtful[i]
        if candidate.kept:
            _take(state, candidate.at, candidate.points)
    state.doubtful_count -= count
    for i in range(state.doubtful_count):
        state.doubtful[i] = state.doubtful[count + i]


@part
def _take(state: Fusion, at: int, points: float) -> None:
    if at - state.last >= REFRACTORY:
        if at - state.last < LONGEST_INTERVAL:
            recent.add(state.intervals, (at - state.last) / RATE, recent.MOST)
        state.last = at
        state.sure = at if points > SURE - 1 else state.sure
        beat = state.beats[state.beat_count]
        beat.at, beat.points = at, points
        state.beat_count += 1
