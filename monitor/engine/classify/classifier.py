"""What a classifier other than the default offers, and how its verdicts become labels.

Koç judges each beat alone, in one lead. These departures serve all three classifiers, and keep
noise in that lead from passing for ectopy:

- A beat's points are blended with those of the earlier beats of its template.
- A new shape loses points if the fusion was unsure that it is a beat at all.
- A beat that keeps the sinus node's time loses a point.
- A beat that matches the normal template in some lead is not ventricular.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

import msgspec

from monitor.engine.classify.koc import Measured
from monitor.engine.classify.labels import LabelledBeat
from monitor.engine.dsp.ramp import ramp
from monitor.events import Label

KINSHIP = 0.75  # the share of a beat's points that comes from its template's beats
MEMORY = 16  # of those beats
KIN_ERROR, STRANGER_ERROR = 0.05, 0.2  # against its template; a stranger starts the mean afresh
SURE, UNSURE = 9.0, 4.0  # the fusion's points
MOST_DOUBT = 4.0
ON_TIME, PUNCTUAL_POINTS = 0.08, 1.0  # a share of the sinus interval, either way
NORMAL_ERROR = 0.06
LEAST_POINTS = -10.0


class Verdict(NamedTuple):
    """The log odds that a beat is ventricular, and its label if it is not."""

    points: float
    otherwise: Label = "N"


Classifier = Callable[[Measured], Verdict]
"""Judges one beat at a time, so that no result depends on the size of a block."""


class Kinship:
    """The running mean of the points of each template's beats."""

    def __init__(self) -> None:
        self._means: dict[int, tuple[float, float]] = {}  # each with its number of beats

    def blend(self, beat: LabelledBeat, points: float) -> float:
        """Take the next beat's own points, and return them blended with its template's."""
        mean, count = self._means.get(beat.template, (0.0, 0.0))
        count = min(count * ramp(beat.own_error, STRANGER_ERROR, KIN_ERROR) + 1, MEMORY)
        mean += (points - mean) / count
        self._means[beat.template] = mean, count
        return points + KINSHIP * (mean - points)


def doubt(beat: LabelledBeat) -> float:
    """Return the points that a beat loses: infinity, if no classifier may call it ventricular."""
    if beat.label == "Q" or beat.best_lead_error < NORMAL_ERROR:
        return math.inf
    strange = ramp(beat.own_error, KIN_ERROR, STRANGER_ERROR)
    punctual = abs(beat.rr / beat.expected_rr - 1) < ON_TIME
    return MOST_DOUBT * strange * ramp(beat.confidence, SURE, UNSURE) + PUNCTUAL_POINTS * punctual


class Relabeller:
    """Lays a classifier's verdicts over one stream's beats, as the default rules labelled them.

    Koç's features show neither a pacemaker's spike nor a P wave. So a Q stays a Q, and a beat that
    the classifier finds nothing in keeps its S or F.
    """

    def __init__(self, classifier: Classifier) -> None:
        self._classifier = classifier
        self._kinship = Kinship()

    def relabel(self, beat: LabelledBeat, measured: Measured) -> LabelledBeat:
        """Take the next beat, and return it with its new label and points."""
        points, label = self._classifier(measured)
        points = self._kinship.blend(beat, points) - doubt(beat)
        if beat.label == "Q":
            return beat
        if points == -math.inf:
            points, label = LEAST_POINTS, "N"
        if points > 0:
            label = "V"
        elif label == "N" and beat.label != "V":
            label = beat.label
        return msgspec.structs.replace(beat, label=label, ventricular=points)
