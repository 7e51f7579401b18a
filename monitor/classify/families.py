"""What is known of the beats that share a template, and which family is the patient's normal."""

import math
from dataclasses import dataclass

from monitor.classify.morphology import Morphology
from monitor.classify.templates import TEMPLATES

MEMORY = 16  # beats in each running mean
PRESENCE_DECAY = 0.97  # at every beat
PACED_SHARE = 0.12  # low, because a narrow spike is often lost between samples
INCUMBENCY = 0.4  # points by which a challenger must outrank the normal family


@dataclass(slots=True)
class Family:
    """Running means over a template's beats."""

    beats: int = 0
    early: float = 0.0  # logarithm of the interval before a beat over the recent mean
    width_s: float = 0.0
    frequency_hz: float = 0.0
    p_wave: float = 0.0  # how alike the stretches before its beats are
    paced: float = 0.0  # the share with a pacemaker spike
    points: float = 0.0  # the evidence that its beats are ventricular
    ventricular: float = 0.0  # the share labelled V
    presence: float = 0.0  # its share of the recent beats, as it stood at beat number `seen`
    seen: int = 0

    @property
    def is_paced(self) -> bool:
        """Whether a pacemaker makes these beats."""
        return self.paced > PACED_SHARE

    def lean(self, points: float) -> None:
        """Take in its latest beat's points for a ventricular origin."""
        self.points += (points - self.points) / min(self.beats, MEMORY // 2)


class Families:
    """A family for each template."""

    def __init__(self) -> None:
        self.all = [Family() for _ in range(TEMPLATES)]
        self._beats = 0

    def add(self, shape: Morphology, early: float, paced: bool) -> Family:
        """Count a beat into its family, and return that."""
        if shape.fresh:
            self.all[shape.template] = Family()
        family = self.all[shape.template]
        self._beats += 1
        family.beats += 1
        family.presence = self.presence(family) + 1 - PRESENCE_DECAY
        family.seen = self._beats
        gain = 1 / min(family.beats, MEMORY)
        family.early += gain * (early - family.early)
        family.width_s += gain * (shape.template_width_s - family.width_s)
        family.frequency_hz += gain * (shape.frequency_hz - family.frequency_hz)
        family.paced += (paced - family.paced) / max(min(family.beats, 3 * MEMORY), 10)
        if not shape.fresh:
            family.p_wave += (shape.p_own_likeness - family.p_wave) / min(family.beats, MEMORY)
        return family

    def presence(self, family: Family) -> float:
        """Return a family's share of the recent beats."""
        return family.presence * PRESENCE_DECAY ** (self._beats - family.seen)

    def outranks(self, challenger: Family, normal: Family) -> bool:
        """Tell whether a family has the better claim to be the normal one."""
        return self._rank(challenger) > self._rank(normal) + INCUMBENCY

    def _rank(self, family: Family) -> float:
        """A normal beat is common, on time, narrow, sharp and preceded by a P wave."""
        if not family.beats:
            return -math.inf
        return (
            math.log(self.presence(family) + 0.02)
            + 5.0 * min(family.early, 0.0)
            - 15.0 * max(family.width_s, 0.1)
            + 2.0 * math.log(family.frequency_hz + 1)
            + 1.0 * family.p_wave
            - 2.5 * family.ventricular
            - 3.0 / family.beats
        )
