"""Labels beats as they come, holding a doubtful one until the interval after it is known."""

import math
from typing import Annotated

from monitor.engine.classify import beat_rules, families, timing
from monitor.engine.classify.beat_rules import Case
from monitor.engine.classify.families import MEMORY, Families
from monitor.engine.classify.labels import N, Q, V
from monitor.engine.classify.morphology import Morphology
from monitor.engine.classify.timing import Tempo
from monitor.engine.detect.evidence import LOOK_AHEAD
from monitor.engine.detect.fusion import PATIENCE
from monitor.engine.detect.thresholds import NEVER
from monitor.engine.dsp.history import has_gap
from monitor.engine.dsp.jit import Floats, part
from monitor.engine.dsp.rows import Record
from monitor.engine.dsp.timebase import RATE
from monitor.engine.reader import readings
from monitor.engine.reader.readings import Opinion

ON_TIME = 0.93  # of the expected interval
LATE = 1.3  # of the mean interval: a gap in the signal may have hidden a beat
SUDDEN = 0.85  # of the previous one
PLAIN_POINTS = -5.0
PLAIN_ODDS = -1.0  # the reader's, for a tachycardia or an early atrial beat
PLAIN_ERROR = 0.06  # a beat that is on time and this like the normal one needs no second look
_WAITED_S = (PATIENCE - LOOK_AHEAD) / RATE + 0.1  # the least interval after a beat that waited


class Beat(Record):
    """A beat on its way to a label. Intervals are in seconds, and NaN across a break."""

    shape: Morphology
    opinion: Opinion
    confidence: float  # the fusion's points for it
    rr: float
    next_rr: float  # only of a beat that was held
    expected_rr: float
    ventricular: float
    label: int


class Labeller(Record):
    """The caller fills `incoming` for `take`, and empties `done` after each call."""

    due: int = NEVER  # when `advance` must next be called: only while `last` has no label
    normal: int  # the template of the patient's normal beat
    paced: float  # the recent share of paced beats
    holds_all: bool  # even a plain beat waits for the interval after it
    joined: bool  # there has been no break in the signal since `last`
    incoming: Beat
    last: Beat
    done: Annotated[list[Beat], 2]
    done_count: int
    tempo: Tempo
    families: Families


@part
def take(
    state: Labeller, ecg: Floats, answers: Floats, at: int, now: int, fibrillation: float
) -> None:
    """Take the incoming beat, found at sample `at` of the unfiltered history `ecg`."""
    shape, tempo, before = state.incoming.shape, state.tempo, state.last.shape.at
    rr = next_rr = max(shape.at - before, 1) / RATE if state.joined else math.nan
    if rr > LATE * tempo.mean and has_gap(ecg, before, at):
        rr, next_rr = math.nan, max(_WAITED_S, tempo.expected)
    if state.due != NEVER:
        _release(state, answers, now, next_rr, fibrillation)
    lead = max(-0.5, min(math.log(rr / tempo.mean), 0.3)) if rr > 0 and tempo.count else 0.0
    families.add(state.families, shape, lead)
    readings.ask(answers, at, now, state.incoming.opinion)
    state.incoming.rr, state.joined = rr, True
    state.last = state.incoming
    opinion = state.last.opinion
    plain = shape.error < PLAIN_ERROR * (2 if shape.template == state.normal else 1)
    plain &= opinion.tachy < PLAIN_ODDS and opinion.atrial < PLAIN_ODDS
    early = rr < ON_TIME * tempo.expected or (
        rr < SUDDEN * tempo.previous and tempo.previous_label == N
    )
    if plain and not early and not state.holds_all:
        family = state.families[shape.template]
        families.hear(family, opinion)
        families.lean(family, PLAIN_POINTS)
        _settle(state, Q if beat_rules.is_paced(family, opinion) else N, PLAIN_POINTS)
    else:
        state.due = max(at + PATIENCE, now)


@part
def advance(state: Labeller, answers: Floats, now: int, fibrillation: float) -> None:
    """Label the held beat, if there is one: its successor has not come in time."""
    if state.due != NEVER:
        _release(state, answers, now, max(_WAITED_S, state.tempo.expected), fibrillation)


@part
def _release(
    state: Labeller, answers: Floats, now: int, next_rr: float, fibrillation: float
) -> None:
    beat, tempo, state.due = state.last, state.tempo, NEVER
    family, beat.next_rr = state.families[beat.shape.template], next_rr
    readings.ask(answers, beat.shape.at, now, beat.opinion)
    families.hear(family, beat.opinion)
    case = Case(
        beat.shape,
        beat.opinion,
        family,
        state.families[state.normal],
        beat.shape.template == state.normal,
        tempo,
        beat.rr if beat.rr > 0 and tempo.count else tempo.expected,
        next_rr,
        beat.confidence,
        fibrillation,
    )
    points = beat_rules.ventricular_points(case)
    families.lean(family, points)
    _settle(state, beat_rules.label(case, points), points)


@part
def _settle(state: Labeller, label: int, points: float) -> None:
    beat, template = state.last, state.last.shape.template
    family, normal = state.families[template], state.families[state.normal]
    beat.label, beat.ventricular, beat.expected_rr = label, points, state.tempo.expected
    family.ventricular += ((label == V) - family.ventricular) / min(family.beats, MEMORY)
    state.paced += (beat_rules.is_paced(family, beat.opinion) - state.paced) / MEMORY
    timing.add(state.tempo, beat.rr, label, beat.shape.p_own_likeness)
    # However long a ventricular tachycardia lasts, it does not become the normal.
    sudden = family.ventricular > 0.5 and beat.rr < min(0.6, SUDDEN * beat.expected_rr)
    racing = sudden or beat.opinion.tachy > 0 or family.read > max(normal.read, 0)
    if template != state.normal and not racing and families.outranks(family, normal):
        state.normal = template
    state.done[state.done_count] = beat
    state.done_count += 1
