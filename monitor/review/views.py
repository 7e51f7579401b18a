"""What the page is sent: the state of a review, a stretch of its ECG, and the beats of a group."""

import math
from collections import Counter
from collections.abc import Iterator
from itertools import pairwise
from typing import Any

import numpy as np

from monitor.engine.leads import choose_leads
from monitor.reports.ectopy import RUN_BEATS, groups
from monitor.reports.episodes import merged, rhythm_spans
from monitor.reports.figures import seconds_of_day
from monitor.reports.rates import RateSeries
from monitor.reports.strips import read_strip, shown_leads
from monitor.reports.timeline import WAVE_ALARMS, Span, stretches
from monitor.reports.wording import EPISODE_NAMES
from monitor.review.corrections import Verdict
from monitor.review.desk import Desk
from monitor.review.edits import shapes_of

TREND_STEPS = 600
BEATS_A_PAGE = 24
BEAT_BEFORE_S, BEAT_S = 0.5, 1.2
DRAWN_FS = 500.0  # faster signals are thinned out

Json = dict[str, Any]


def state(desk: Desk) -> Json:
    """Return everything that an edit can change, but for the beats themselves."""
    recording, line, now = desk.recording, desk.timeline, desk.corrections
    rates = RateSeries(line, desk.settings.resolved_limits.pause_s)
    edges = np.linspace(0, line.seconds, min(TREND_STEPS, math.ceil(line.seconds / 5)) + 1)
    counts = Counter(zip(shapes_of(now.times, desk.analysed).tolist(), now.labels, strict=True))
    start = recording.start_time
    return {
        "name": recording.name.encode(errors="replace").decode(),
        "seconds": line.seconds,
        "clock": None if start is None else seconds_of_day(start),
        "calibrated": recording.stream.calibrated,
        "labels": Counter(line.labels.tolist()),
        "groups": [
            {"shape": shape, "label": str(label), "beats": beats}
            for (shape, label), beats in counts.most_common()
        ],
        "names": EPISODE_NAMES,
        "episodes": _episodes(desk, rates),
        "trend": [rates.between(*span).mean_bpm for span in pairwise(edges)],
        "conclusion": now.conclusion,
        "can_undo": desk.can_undo,
    }


def stretch(desk: Desk, start: float, seconds: float) -> Json:
    """Return the ECG from `start` on, with its beats and the time that does not count."""
    now, line, span = desk.corrections, desk.timeline, Span(start, start + seconds)
    inside = slice(*np.searchsorted(now.times, span))
    unread = map(Span._make, stretches(~desk.analysed.timeline.readable).tolist())
    return _ecg(desk, start, seconds) | {
        "beats": list(zip(now.times[inside].tolist(), now.labels[inside].tolist(), strict=True)),
        "noise": [other for other in now.noise if span.meets(other)],
        "unread": [(a, min(b, line.seconds)) for a, b in filter(span.meets, unread)],
    }


def members(desk: Desk, shape: int, label: str, first: int, count: int) -> list[Json]:
    """Return some beats of a group, each with the ECG around it."""
    now = desk.corrections
    times = now.times[(shapes_of(now.times, desk.analysed) == shape) & (now.labels == label)]
    return [
        {"beat": t} | _ecg(desk, max(t - BEAT_BEFORE_S, 0), BEAT_S)
        for t in times[first : first + min(count, BEATS_A_PAGE)].tolist()
    ]


def _ecg(desk: Desk, start: float, seconds: float) -> Json:
    columns = choose_leads(desk.recording.stream.channels, desk.settings.leads)
    strip = read_strip(desk.recording, shown_leads(desk.recording, columns), start, seconds)
    step = math.ceil(strip.fs / DRAWN_FS)
    return {
        "t": strip.t,
        "fs": strip.fs / step,
        "leads": [
            (name.encode(errors="replace").decode(), lead[::step].astype("<f4").tobytes())
            for name, lead in zip(strip.leads, strip.samples.T, strict=True)
        ],
    }


def _episodes(desk: Desk, rates: RateSeries) -> dict[str, list[Json]]:
    """By kind, the gravest first. A rejected one stays in the list, so that it can be restored."""
    verdicts: dict[str, list[Verdict]] = {}
    for verdict in desk.corrections.verdicts:
        verdicts.setdefault(verdict.kind, []).append(verdict)
    found: dict[str, list[Json]] = {kind: [] for kind in EPISODE_NAMES}
    for kind, span in _standing(desk, rates):
        confirmed = any(v.confirmed and v.span.meets(span) for v in verdicts.get(kind, ()))
        found[kind].append({"start": span.start, "end": span.end, "confirmed": confirmed or None})
    for kind, episodes in found.items():
        rejected = desk.corrections.rejected(kind)
        episodes += [{"start": start, "end": end, "confirmed": False} for start, end in rejected]
        episodes.sort(key=lambda episode: episode["start"])
    return {kind: episodes for kind, episodes in found.items() if episodes}


def _standing(desk: Desk, rates: RateSeries) -> Iterator[tuple[str, Span]]:
    line = desk.timeline
    rhythms = rhythm_spans(line, rates.pauses, desk.settings.resolved_limits.vtach_bpm)
    for kind, spans in (rhythms | {k: merged(line.alarms.get(k, [])) for k in WAVE_ALARMS}).items():
        yield from ((kind, span) for span in spans)
    for pause in rates.pauses:
        yield "pause", Span(pause.t, pause.t + pause.seconds)
    named = rhythms["vtach"] + rhythms["ventricular_rhythm"]
    for run in groups(line, "V"):
        if run.beats < RUN_BEATS:
            yield "v_couplet", run.span
        elif not any(map(run.span.meets, named)):
            yield "v_run", run.span
    for run in groups(line, "S"):
        if run.beats >= RUN_BEATS and not any(map(run.span.meets, rhythms["svt"])):
            yield "s_run", run.span
