"""When each rhythm began and ended. An alarm is held for a while, so the beats decide."""

import numpy as np

from monitor.engine.alarms.ectopy import RHYTHM_BEATS
from monitor.engine.alarms.finding import BRIEF_S
from monitor.reports.ectopy import RUN_BEATS, groups
from monitor.reports.rates import Pause
from monitor.reports.timeline import Span, Timeline

UNLABELLED_S = 10.0  # of a held alarm beyond its runs: then the labels have missed the rhythm
SAME_RATE = 0.85


def rhythm_spans(
    timeline: Timeline, pauses: list[Pause], vtach_bpm: float
) -> dict[str, list[Span]]:
    """Return the episodes of each rhythm that a report lists, the gravest rhythm first."""
    # One lethal rhythm can hide another in the rhythm events, but not in the alarms.
    alarms, rhythms = timeline.alarms, timeline.rhythms
    runs = [run for run in groups(timeline, "V") if run.beats >= RUN_BEATS]
    fast = [run.span for run in runs if run.bpm > vtach_bpm]
    spans = {
        "vfib": alarms.get("vfib", []),
        "asystole": [_until_next_beat(span, pauses) for span in alarms.get("asystole", [])],
        "vtach": fast + [unheld(span, timeline) for span in unlabelled_vtach(timeline, vtach_bpm)],
        "ventricular_rhythm": [
            run.span for run in runs if run.bpm <= vtach_bpm and run.beats >= RHYTHM_BEATS
        ],
        "svt": [_on_beats(span, timeline) for span in rhythms.get("svt", [])],
        "afib": rhythms.get("afib", []),
        "bigeminy": _alternating(rhythms.get("bigeminy", []), timeline),
        "trigeminy": _alternating(rhythms.get("trigeminy", []), timeline),
        "paced": rhythms.get("paced", []),
    }
    return {name: merged(found) for name, found in spans.items()}


def unlabelled_vtach(timeline: Timeline, vtach_bpm: float) -> list[Span]:
    """Return the `vtach` alarms that no fast runs account for, as when complexes merge."""
    runs = [run for run in groups(timeline, "V") if run.beats >= RUN_BEATS]
    found = []
    for span in timeline.alarms.get("vtach", []):
        within = [run for run in runs if run.bpm > vtach_bpm and run.span.meets(span)]
        start, end = unheld(span, timeline)
        first, stop = np.searchsorted(timeline.times, (start, end))
        bpm = 60 * (stop - first) / max(end - start, 1.0)
        merging = timeline.uncounted[int(start) : int(end)].any()
        long = end - start - sum(run.seconds for run in within) > UNLABELLED_S
        if within:
            unexplained = long and (merging or bpm >= SAME_RATE * min(run.bpm for run in within))
        else:  # fast beats, told apart as V and others, are ectopy that makes no run
            ectopy = bpm > vtach_bpm and "V" in timeline.labels[first:stop]
            unexplained = long or merging or not ectopy
        if unexplained:
            found.append(span)
    return found


def unheld(span: Span, timeline: Timeline) -> Span:
    """Return a brief alarm's span without the time for which it was only held."""
    if span.end >= timeline.seconds:
        return span
    return Span(span.start, max(span.end - BRIEF_S, min(span.start + 1, span.end)))


def merged(spans: list[Span]) -> list[Span]:
    """Return the spans in order, with those that touch made one."""
    joined: list[Span] = []
    for span in sorted(spans):
        if joined and span.start <= joined[-1].end:
            joined[-1] = Span(joined[-1].start, max(joined[-1].end, span.end))
        else:
            joined.append(span)
    return joined


def _on_beats(span: Span, timeline: Timeline) -> Span:
    """End with the last S beat, unless the rate stayed up for long after it."""
    times, end = _labelled(span, timeline, "S"), unheld(span, timeline).end
    return Span(span.start, times[-1] if times[1:] and times[-1] > end - 2 else end)


def _alternating(spans: list[Span], timeline: Timeline) -> list[Span]:
    beats = ((span, _labelled(span, timeline, "V")) for span in spans)
    return [Span(span.start, times[-1]) for span, times in beats if len(times) > 1]


def _labelled(span: Span, timeline: Timeline, label: str) -> list[float]:
    inside = slice(*np.searchsorted(timeline.times, span))
    return list(timeline.times[inside][timeline.labels[inside] == label].tolist())


def _until_next_beat(span: Span, pauses: list[Pause]) -> Span:
    """An asystole ends with a beat, a little before its alarm clears."""
    ends = (p.t + p.seconds for p in pauses if span.start < p.t + p.seconds / 2 < span.end)
    return Span(span.start, min(span.end, max(ends, default=span.end)))
