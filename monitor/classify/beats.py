"""Labels beats."""

from collections.abc import Callable
from typing import NamedTuple

from monitor.classify.morphology import Morphology
from monitor.classify.shapes import Shapes
from monitor.detect.thresholds import NEVER
from monitor.dsp.timebase import RATE
from monitor.events import Label


class LabelledBeat(NamedTuple):
    """A beat, with the seconds since the one before (NaN after a break in the signal)."""

    label: Label
    rr: float
    shape: Morphology


class Labeller:
    """Labels the beats that `take` is given."""

    def __init__(self, shapes: Shapes, emit: Callable[[LabelledBeat, int], None]) -> None:
        self.due = NEVER
        self._shapes = shapes
        self._emit = emit
        self._last: int | None = None

    def take(self, at: int, now: int, points: float) -> None:
        shapes = self._shapes
        shape = shapes.learn(at)
        if shapes.use[shape.template] > 1.3 * shapes.use[shapes.normal]:
            shapes.normal = shape.template
        rr = float("nan") if self._last is None else (shape.at - self._last) / RATE
        self._last = shape.at
        ventricular = shapes.use[shapes.normal] > 3 and shape.error > 0.2 and shape.sharpness < -0.2
        self._emit(LabelledBeat("V" if ventricular else "N", rr, shape), now)

    def interrupt(self, now: int) -> None:
        self._last = None

    def advance(self, now: int) -> None:
        self.due = NEVER
