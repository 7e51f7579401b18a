"""How often each lesser alarm is true, at the adult limits.

An alarm is true if the reference shows its condition between its onset and its raising, give or
take a few seconds. A measurement may fall short of its limit by TOLERANCE.
"""

import re
from collections import Counter
from collections.abc import Callable, Sequence
from functools import partial
from typing import NamedTuple

import numpy as np

from monitor.conditions import CONDITIONS
from monitor.evaluation import lesser_waves
from monitor.evaluation.episodes import Episode, Times
from monitor.evaluation.reference import Annotated, Reference
from monitor.evaluation.suite import Figures, Suite, Tally, share
from monitor.evaluation.wave_marks import is_sparse
from monitor.events import Alarm, Event
from monitor.settings import PROFILES

LIMITS = PROFILES["adult"]
TOLERANCE = 0.05
BEFORE_S, AFTER_S = 4.0, 1.0
RATES, RATE_BEFORE_S = ("extreme_brady", "extreme_tachy", "brady", "tachy"), 8.0  # they look back
USUAL_BEATS = 16  # before the stretch, whose median interval is the usual one
DROPPED, T_WAVE_S = 1.8, 0.36


class Stretch(NamedTuple):
    """The reference around one alarm. `rr` is the interval before each beat."""

    span: Episode
    annotated: Annotated
    classes: str
    rr: Times
    usual_rr: float


def _spells(pattern: str, stretch: Stretch) -> bool:
    return re.search(pattern, stretch.classes) is not None


def _rates(stretch: Stretch, intervals: int, members: str = "NSVFQ") -> list[float]:
    """Return the rate over every so many intervals in a row between beats of some classes."""
    return [
        60 / float(stretch.rr[first + 1 : first + intervals + 1].mean())
        for first in range(len(stretch.rr) - intervals)
        if set(stretch.classes[first : first + intervals + 1]) <= set(members)
    ]


def _faster(bpm: float, intervals: int, members: str, stretch: Stretch) -> bool:
    return max(_rates(stretch, intervals, members), default=0) > bpm * (1 - TOLERANCE)


def _slower(bpm: float, intervals: int, stretch: Stretch) -> bool:
    return min(_rates(stretch, intervals), default=np.inf) < bpm * (1 + TOLERANCE)


def _gap(seconds: float, stretch: Stretch) -> bool:
    return bool((stretch.rr > seconds * (1 - TOLERANCE)).any())


def _missed_beat(stretch: Stretch) -> bool:
    return _gap(DROPPED * stretch.usual_rr, stretch)


def _r_on_t(stretch: Stretch) -> bool:
    longest = T_WAVE_S * stretch.usual_rr**0.5 * (1 + TOLERANCE)
    return any(c == "V" and rr < longest for c, rr in zip(stretch.classes, stretch.rr, strict=True))


def _rhythm(names: tuple[str, ...], stretch: Stretch) -> bool | None:
    """A record in which no rhythm is marked cannot say."""
    marked = any(mark.note.startswith("(") for mark in stretch.annotated.marks)
    return stretch.span.meets(stretch.annotated.rhythm(*names)) if marked else None


def _dropped_beat(stretch: Stretch) -> bool | None:
    """A lone one is marked by itself, and only a series as a rhythm."""
    start, stop = stretch.span
    lone = any(m.note == "MISSB" and start <= m.t <= stop for m in stretch.annotated.marks)
    return lone or _rhythm(("BII",), stretch)


TESTS: dict[str, Callable[[Stretch], bool | None]] = {
    "av_block_3": partial(_rhythm, ("B3",)),
    "extreme_brady": partial(_slower, LIMITS.extreme_brady_bpm, 2),
    "extreme_tachy": partial(_faster, LIMITS.extreme_tachy_bpm, 4, "NSVFQ"),
    "pacer_not_capturing": lambda s: "Q" in s.annotated.beats()[1] and _missed_beat(s),
    "av_block_2": _dropped_beat,
    "nsvt": partial(_faster, LIMITS.vtach_bpm, 2, "VF"),
    "ventricular_rhythm": partial(_spells, "[VF]{6}"),
    "pause": partial(_gap, LIMITS.pause_s),
    "svt": partial(_faster, LIMITS.svt_bpm, LIMITS.svt_beats - 1, "S"),
    "brady": partial(_slower, LIMITS.brady_bpm, 4),
    "tachy": partial(_faster, LIMITS.tachy_bpm, 8, "NSVFQ"),
    "afib": partial(_rhythm, ("AFIB", "AFL")),
    "r_on_t": _r_on_t,
    "couplet": partial(_spells, "[VF]{2}"),
    "bigeminy": partial(_spells, "([VF][^V]){3}"),
    "trigeminy": partial(_spells, "([VF][^V]{2}){3}"),
    "frequent_pvcs": partial(_spells, f"([VF][^VF]*){{{LIMITS.pvcs_per_minute}}}"),
    "missed_beat": _missed_beat,
}


def tally(reference: Reference, events: Sequence[Event]) -> Tally:
    """Judge each raised alarm by the reference beats, or `long_qtc` alone by marked waves."""
    raised = [e for e in events if isinstance(e, Alarm) and e.state == "raised"]
    if is_sparse(reference.record):
        judged = [a for a in raised if a.condition == "long_qtc"]
        verdicts = [lesser_waves.has_long_qtc(reference, LIMITS.qtc_ms * (1 - TOLERANCE))] * len(
            judged
        )
    else:
        annotated = reference.annotations()
        judged, verdicts = raised, [_verdict(reference, annotated, alarm) for alarm in raised]
    pairs = zip(judged, verdicts, strict=True)
    return Tally(Counter(f"{a.condition} {bool(true)}" for a, true in pairs if true is not None))


def _verdict(reference: Reference, annotated: Annotated, alarm: Alarm) -> bool | None:
    times, classes = annotated.beats()
    if alarm.condition == "st_change":
        normal = times[np.array(classes) == "N"]
        return lesser_waves.has_st_changed(reference, normal, alarm.t, LIMITS.st_change_mv)
    before_s = RATE_BEFORE_S if alarm.condition in RATES else BEFORE_S
    span = Episode(alarm.onset - before_s, alarm.t + AFTER_S)
    if alarm.condition not in TESTS or span.meets(annotated.flutter()):
        return None
    rr, (first, last) = np.diff(times, prepend=times[:1]), times.searchsorted(span)
    usual = float(np.median(rr[max(first - USUAL_BEATS, 0) : last])) if last else np.inf
    stretch = Stretch(span, annotated, "".join(classes[first:last]), rr[first:last], usual)
    return TESTS[alarm.condition](stretch)


def figures(total: Tally) -> Figures:
    """Return how many alarms of each condition were judged, and the share that were true."""
    found: Figures = {}
    for condition in CONDITIONS:
        true, false = (total.counts[f"{condition} {verdict}"] for verdict in (True, False))
        if true + false:
            found |= {f"{condition}_count": true + false, f"{condition}_true": share(true, false)}
    return found


def _false_alarms(one: Tally) -> int:
    return sum(count for name, count in one.counts.items() if name.endswith("False"))


SUITE = Suite(tally, figures, _false_alarms, "false alarms")
