"""What a classifier other than the default offers, and how its verdict changes a beat."""

from collections.abc import Callable
from typing import NamedTuple

import msgspec

from monitor.classify.koc import Measured
from monitor.classify.labels import LabelledBeat
from monitor.events import Label


class Verdict(NamedTuple):
    """A label, and the log odds that the beat is ventricular."""

    label: Label
    points: float

    @classmethod
    def of(cls, points: float) -> "Verdict":
        """Return the verdict of a classifier that knows only V and N."""
        return cls("V" if points > 0 else "N", points)


Classifier = Callable[[Measured], Verdict]
"""Judges one beat at a time, so that no result depends on the size of a block."""


def relabelled(beat: LabelledBeat, verdict: Verdict) -> LabelledBeat:
    """Return a beat of the default rules under another classifier's verdict.

    Koç's features show neither a pacemaker's spike nor a P wave. So a Q stays a Q, and a beat that
    the classifier calls normal keeps its S or F.
    """
    if beat.label == "Q":
        return beat
    label = beat.label if verdict.label == "N" and beat.label != "V" else verdict.label
    return msgspec.structs.replace(beat, label=label, ventricular=verdict.points)
