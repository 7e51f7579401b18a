"""The rules that label a beat N, S, V, F or Q.

Each clue is worth up to so many points, which add up like log odds. The points were fitted by
logistic regression and then rounded; docs/accuracy.md names the records.
"""

import math
from typing import NamedTuple

from monitor.classify.families import Family
from monitor.classify.morphology import Morphology
from monitor.classify.timing import Tempo
from monitor.dsp.ramp import ramp
from monitor.events import Label

PACED_SHARE = 0.2  # of a family's beats; narrow spikes are often lost between samples
KINSHIP = 0.4  # the share of a beat's ventricular points that comes from its family


class Case(NamedTuple):
    """A beat and its context. Intervals are in seconds."""

    shape: Morphology
    family: Family
    normal: Family
    tempo: Tempo
    rr: float
    next_rr: float
    clutter: float  # the recent share of complexes that resemble nothing
    points: float  # the fusion's confidence that this is a beat at all
    fibrillation: float  # the likelihood of atrial fibrillation, from 0 to 1


def ventricular_points(c: Case) -> float:
    """Score the evidence that a beat began in the ventricles."""
    s, family = c.shape, c.family
    early = c.rr / c.tempo.expected
    unlike_normal = (
        1.5 * ramp(s.error - s.expected_error, -0.03, 0.15)
        + 1.8 * ramp(s.error, 0.1, 0.6)
        + 1.0 * ramp(s.koc_departure, 0.1, 0.5)
        + 0.9 * ramp(s.t_change, 0.15, 1.1)
    )
    slurred = 2.8 * ramp(family.frequency_hz, 12, 8) + 1.4 * ramp(s.onset_speed, 0.9, 0.45)
    large = 1.6 * ramp(s.size, 0.0, 0.6)
    premature = 1.3 * ramp(early, 1.0, 0.78) + 3.1 * ramp(family.early, 0.02, -0.2)
    compensated = 1.1 * ramp(c.next_rr / c.tempo.expected, 0.95, 1.25)
    no_p_wave = 0.6 * ramp(s.p_likeness, 0.8, 0.2)
    noise = -1.6 * ramp(s.expected_error, 0.08, 0.35) - 2.7 * ramp(c.points, 7, 2)
    return -9 + unlike_normal + slurred + large + premature + compensated + no_p_wave + noise


def atrial_points(c: Case) -> float:
    """Score the evidence that a beat with a conducted QRS came early from above the ventricles."""
    tempo = c.tempo
    early = c.rr / tempo.expected
    premature = (
        3.1 * ramp(early, 0.97, 0.75)
        + 2.1 * ramp(-math.log(early) / (tempo.spread + 0.02), 1, 6.5)
        + 1.4 * ramp(c.rr / tempo.previous, 0.95, 0.72)
        + 1.8 * ramp(c.rr / tempo.slow_mean, 1.0, 0.7)
    )
    resets_sinus = 1.9 * ramp(c.next_rr / tempo.expected, 0.95, 1.12)
    not_fibrillation = 3.9 * ramp(c.normal.p_wave, 0.05, 0.4)
    other_p_wave = 0.7 * ramp(tempo.p_wave - c.shape.p_likeness, 0.0, 0.6)
    prone = 2.0 * ramp(tempo.atrial, 0.0, 0.15)
    after_pvc = -3.5 * (tempo.previous_label == "V")
    noise = -1.1 * ramp(c.shape.expected_error, 0.08, 0.35)
    return (
        -11 + premature + resets_sinus + not_fibrillation + other_p_wave + prone + after_pvc + noise
    )


def label(c: Case, ventricular: float) -> Label:
    """Label a beat, given its `ventricular_points`."""
    if c.family.paced > PACED_SHARE:
        return "Q"
    if c.family is not c.normal:
        ventricular += KINSHIP * (c.family.points - ventricular)
    if ventricular > 0:
        return "V"
    return "S" if atrial_points(c) > 0 else "N"
