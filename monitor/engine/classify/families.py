"""What is known of the beats that share a template, and which family is the patient's normal."""

import math
from typing import Annotated

from monitor.engine.classify.morphology import Morphology
from monitor.engine.dsp.jit import part
from monitor.engine.dsp.ramp import ramp
from monitor.engine.dsp.rows import Record
from monitor.engine.reader.readings import Opinion
from monitor.engine.shapes.templates import TEMPLATES

MEMORY = 16  # beats in each running mean
PRESENCE_DECAY = 0.97  # at every beat
MOST_ODDS = 6.0  # beyond which the reader's certainty about one beat counts no more
INCUMBENCY = 0.4  # points by which a challenger must outrank the normal family


class Family(Record):
    """Running means over a template's beats."""

    beats: int
    early: float  # logarithm of the interval before a beat over the recent mean
    width_s: float
    frequency_hz: float
    p_wave: float  # how alike the stretches before its beats are
    paced: float  # the reader's log odds that its beats are paced,
    read: float  # and that they are ventricular
    points: float  # the evidence that its beats are ventricular
    ventricular: float  # the share labelled V
    presence: float  # its share of the recent beats


Families = Annotated[list[Family], TEMPLATES]
"""A family for each template."""


@part
def add(families: Families, shape: Morphology, early: float) -> None:
    """Count a beat into its family."""
    for other in range(TEMPLATES):
        families[other].presence *= PRESENCE_DECAY
    family = families[shape.template]
    if shape.fresh:
        family.beats = 0
        family.p_wave = family.ventricular = family.presence = 0.0
    family.beats += 1
    family.presence += 1 - PRESENCE_DECAY
    gain = 1 / min(family.beats, MEMORY)
    family.early += gain * (early - family.early)
    family.width_s += gain * (shape.template_width_s - family.width_s)
    family.frequency_hz += gain * (shape.frequency_hz - family.frequency_hz)
    if not shape.fresh:
        family.p_wave += gain * (shape.p_own_likeness - family.p_wave)


@part
def hear(family: Family, opinion: Opinion) -> None:
    """Take in what the reader says of the latest beat."""
    gain = 1 / min(family.beats, MEMORY)
    family.paced += gain * (min(max(opinion.paced, -MOST_ODDS), MOST_ODDS) - family.paced)
    family.read += gain * (min(max(opinion.ventricular, -MOST_ODDS), MOST_ODDS) - family.read)


@part
def lean(family: Family, points: float) -> None:
    """Take in the latest beat's points for a ventricular origin."""
    family.points += (points - family.points) / min(family.beats, MEMORY // 2)


@part
def outranks(challenger: Family, normal: Family) -> bool:
    """Tell whether a family has the better claim to be the normal one."""
    return _rank(challenger) > _rank(normal) + INCUMBENCY


@part
def _rank(family: Family) -> float:
    """A normal beat is common, on time, narrow, sharp, behind a P wave and read as conducted."""
    if not family.beats:
        return -math.inf
    return (
        math.log(family.presence + 0.02)
        + 5.0 * min(family.early, 0.0)
        - 15.0 * max(family.width_s, 0.1)
        + 2.0 * math.log(family.frequency_hz + 1)
        + 1.0 * family.p_wave
        - 2.5 * family.ventricular
        - 3.0 * ramp(family.read, -2, 2)
        - 3.0 / family.beats
    )
