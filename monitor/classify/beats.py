"""Labels beats as they come, holding a doubtful one until the interval after it is known."""

import math
from collections.abc import Callable

import msgspec

from monitor.classify import beat_rules
from monitor.classify.af import AtrialFibrillation
from monitor.classify.beat_rules import Case
from monitor.classify.families import MEMORY, Families, Family
from monitor.classify.morphology import Morphology
from monitor.classify.shapes import Shapes
from monitor.classify.timing import Tempo
from monitor.detect.evidence import LOOK_AHEAD
from monitor.detect.fusion import PATIENCE, SURE
from monitor.detect.thresholds import NEVER
from monitor.dsp.timebase import RATE
from monitor.events import Label

ON_TIME = 0.93  # of the expected interval
LATE = 1.3  # of the mean interval: a gap in the signal may have hidden a beat
PACED_WIDTH_S = 0.13
SUDDEN = 0.85  # of the previous one
PLAIN_POINTS = -5.0
PLAIN_ERROR = 0.06  # a beat that is on time and this like the normal one needs no second look


class LabelledBeat(msgspec.Struct, frozen=True, gc=False):
    """A beat, with the seconds since the one before (NaN after a break in the signal)."""

    label: Label
    rr: float
    expected_rr: float
    ventricular: float  # the points for a ventricular origin
    confidence: float  # the fusion's points for its being a beat at all
    shape: Morphology


class _Held(msgspec.Struct, frozen=True, gc=False):
    shape: Morphology
    family: Family
    rr: float
    clutter: float
    points: float


class Labeller:
    """Takes the fused beats, and calls `emit(beat, now)` for each, in order."""

    def __init__(
        self, shapes: Shapes, af: AtrialFibrillation, emit: Callable[[LabelledBeat, int], None]
    ) -> None:
        self.due = NEVER
        """When `advance` must next be called."""
        self.paced = 0.0
        """The recent share of paced beats."""
        self._shapes = shapes
        self._af = af
        self._emit = emit
        self._families = Families()
        self._tempo = Tempo()
        self._held: _Held | None = None
        self._last: _Held | None = None

    def take(self, at: int, now: int, points: float, clutter: float) -> None:
        """Take the beat at sample `at`, with the fusion's points for it."""
        shape, last, tempo = self._shapes.learn(at, points > SURE), self._last, self._tempo
        rr = max(shape.at - last.shape.at, 1) / RATE if last else math.nan
        if last and rr > LATE * tempo.mean and self._shapes.history.has_gap(last.shape.at, at):
            self.interrupt(now)
            last, rr = None, math.nan
        self._release(rr, now)
        lead = max(-0.5, min(math.log(rr / tempo.mean), 0.3)) if last and tempo.count else 0.0
        wide = shape.template_width_s >= PACED_WIDTH_S or self.paced > 0.2
        paced = shape.paced and wide and self._shapes.history.shows_pacing
        if paced:
            tempo.note_spike(rr)
        family = self._families.add(shape, lead, paced)
        self._last = beat = _Held(shape, family, rr, clutter, points)
        normal = self._families.all[self._shapes.normal]
        plain = shape.error < PLAIN_ERROR or (family is normal and shape.error < 2 * PLAIN_ERROR)
        early = rr < ON_TIME * tempo.expected or (
            rr < SUDDEN * tempo.previous and tempo.previous_label == "N"
        )
        if plain and not early:
            family.lean(PLAIN_POINTS)
            self._settle(beat, "Q" if family.is_paced else "N", PLAIN_POINTS, now)
        else:
            self._held, self.due = beat, max(at + PATIENCE, now)

    def advance(self, now: int) -> None:
        """Label the held beat, whose successor has not come in time."""
        if self._held:
            waited = (PATIENCE - LOOK_AHEAD) / RATE
            self._release(max(waited + 0.1, self._tempo.expected), now)

    def interrupt(self, now: int) -> None:
        """Note a break in the signal: no interval spans it."""
        self.advance(now)
        self._last = None

    def _release(self, next_rr: float, now: int) -> None:
        if beat := self._held:
            self._held, self.due = None, NEVER
            normal, tempo = self._families.all[self._shapes.normal], self._tempo
            rr = beat.rr if beat.rr > 0 and tempo.count else tempo.expected
            case = Case(
                beat.shape,
                beat.family,
                normal,
                tempo,
                rr,
                next_rr,
                beat.clutter,
                beat.points,
                self._af.likelihood,
            )
            points = beat_rules.ventricular_points(case)
            beat.family.lean(points)
            self._settle(beat, beat_rules.label(case, points), points, now)

    def _settle(self, beat: _Held, label: Label, points: float, now: int) -> None:
        shape, family, expected = beat.shape, beat.family, self._tempo.expected
        family.ventricular += ((label == "V") - family.ventricular) / min(family.beats, MEMORY)
        self.paced += (family.is_paced - self.paced) / MEMORY
        self._af.add(shape, beat.rr, label in "NS")
        self._tempo.add(beat.rr, label, shape.p_own_likeness)
        normal = self._families.all[self._shapes.normal]
        # However long a ventricular tachycardia lasts, it does not become the normal.
        racing = family.ventricular > 0.5 and beat.rr < min(0.6, SUDDEN * expected)
        if family is not normal and not racing and self._families.outranks(family, normal):
            self._shapes.normal = shape.template
        self._emit(LabelledBeat(label, beat.rr, expected, points, beat.points, shape), now)
