"""The figures of a Holter report. `Figures` is also the JSON format."""

from collections import Counter
from datetime import date, time
from itertools import pairwise

import numpy as np
from msgspec import Struct

from monitor.reports.ectopy import Ectopy, Run, count_ectopy
from monitor.reports.episodes import merged, rhythm_spans
from monitor.reports.hrv import Hrv
from monitor.reports.intervals import INTERVALS, Spread, Trend, spread, trend
from monitor.reports.rates import Pause, Rates, RateSeries
from monitor.reports.timeline import WAVE_ALARMS, Span, Timeline

VERSION = 1
HOUR_S = 3600
LETHAL = ("vfib", "asystole", "vtach")
SHORTEST_RECORD_S = 5.0
RELIABLE_PERCENT = 80.0
UNKNOWN_SCALE = "The scale of the signal is unknown, and so are its amplitudes and ST levels."


class Subject(Struct, frozen=True, kw_only=True):
    """What was recorded, and how it was analysed."""

    name: str
    seconds: float
    fs: float
    leads: list[str]
    left_out: list[str] = []
    calibrated: bool = True
    detector: str
    classifier: str = "rules"
    cleaning: str | None = None
    pause_s: float
    vtach_bpm: float = 100.0
    start_date: date | None = None
    start_time: time | None = None
    age: float | None = None
    sex: str | None = None
    comments: list[str] = []


class Episode(Struct, frozen=True):
    """A stretch of one rhythm, of which `seconds` could be analysed. A run has its `beats`."""

    t: float
    end: float
    seconds: float
    mean_bpm: float | None
    beats: int | None = None


class Burden(Struct, frozen=True):
    """A rhythm's episodes, and their share of the analysable time."""

    seconds: float
    percent: float
    episodes: list[Episode]

    @property
    def longest(self) -> Episode:
        """The episode with the most analysable time."""
        return max(self.episodes, key=lambda episode: episode.seconds)


class WaveEpisode(Struct, frozen=True):
    """An alarm on the shape of the beat, which began at `t` and rang at `raised`."""

    t: float
    end: float
    raised: float
    reason: str


class Hour(Struct, frozen=True):
    """A row of the hourly table. A run or a pause belongs to the hour in which it began."""

    t: float
    seconds: float
    analysable_s: float
    beats: int
    rate: Rates
    v_beats: int
    v_runs: int
    s_beats: int
    s_runs: int
    pauses: int
    af_s: float


class Judged(Struct, frozen=True):
    """An episode that the reviewer confirmed, or else rejected."""

    kind: str
    t: float
    end: float
    confirmed: bool


class Review(Struct, frozen=True):
    """What the reviewer did. The other figures already follow from it."""

    beats_changed: int
    noise_s: float
    episodes: list[Judged]
    conclusion: str


class Figures(Struct, frozen=True, kw_only=True):
    """Everything that the page states. Times are seconds from the start of the recording."""

    v: int = VERSION
    record: Subject
    notices: list[str]
    analysable_s: float
    analysable_percent: float
    beats: int
    labels: dict[str, int]
    rate: Rates
    ventricular: Ectopy
    supraventricular: Ectopy
    pauses: list[Pause]
    af_burden_percent: float | None
    rhythms: dict[str, Burden]
    intervals: dict[str, Spread | None]
    st_mv: dict[str, Spread]
    wave_trend: Trend
    wave_episodes: dict[str, list[WaveEpisode]]
    hrv: Hrv
    hours: list[Hour]
    review: Review | None = None

    @property
    def longest_pause(self) -> Pause | None:
        """The longest pause, if there was one."""
        return max(self.pauses, key=lambda pause: pause.seconds, default=None)


def compute(
    subject: Subject, timeline: Timeline, rates: RateSeries, hrv: Hrv, review: Review | None = None
) -> Figures:
    """Sum a recording up."""
    analysable = timeline.total(timeline.readable)
    percent = round(100 * analysable / timeline.seconds, 2)
    ventricular, supraventricular = count_ectopy(timeline, "V"), count_ectopy(timeline, "S")
    rhythms = _burdens(timeline, rates, ventricular.runs, subject.vtach_bpm)
    counts = Counter(timeline.labels.tolist())
    af_percent = rhythms["afib"].percent if "afib" in rhythms else 0.0
    spreads = {name: spread(series) for name, series in timeline.measured.intervals.items()}
    return Figures(
        record=subject,
        notices=_notices(timeline, percent) + [UNKNOWN_SCALE] * (not subject.calibrated),
        analysable_s=round(analysable, 3),
        analysable_percent=percent,
        beats=len(timeline.times),
        labels={label: counts[label] for label in "NSVFQ"},
        rate=rates.between(0, timeline.seconds),
        ventricular=ventricular,
        supraventricular=supraventricular,
        pauses=rates.pauses,
        af_burden_percent=af_percent if analysable else None,
        rhythms=rhythms,
        intervals={name: spreads.get(name) for name in INTERVALS},
        st_mv={lead: spread(series) for lead, series in timeline.measured.st_mv.items()},
        wave_trend=trend(timeline.measured, timeline.seconds),
        wave_episodes={name: _wave_episodes(timeline, name) for name in WAVE_ALARMS},
        hrv=hrv,
        review=review,
        hours=[
            _hour(Span(*span), timeline, rates, ventricular.runs, supraventricular.runs)
            for span in pairwise(_hour_edges(subject))
        ],
    )


def seconds_of_day(start: time | None) -> float:
    """Return the seconds since midnight, or 0 for an unknown time."""
    if start is None:
        return 0.0
    return start.hour * HOUR_S + start.minute * 60 + start.second + start.microsecond / 1e6


def _hour_edges(subject: Subject) -> list[float]:
    first = HOUR_S - seconds_of_day(subject.start_time) % HOUR_S
    return [0.0, *np.arange(first, subject.seconds, HOUR_S).tolist(), subject.seconds]


def _hour(
    span: Span, timeline: Timeline, rates: RateSeries, v_runs: list[Run], s_runs: list[Run]
) -> Hour:
    start, end = span
    labels = timeline.labels[slice(*np.searchsorted(timeline.times, span))]
    af = [Span(max(a, start), min(b, end)) for a, b in timeline.rhythms.get("afib", ())]
    return Hour(
        t=round(start, 3),
        seconds=round(end - start, 3),
        analysable_s=round(timeline.total(timeline.readable, *span), 3),
        beats=len(labels),
        rate=rates.between(*span),
        v_beats=int(np.count_nonzero(labels == "V")),
        v_runs=sum(start <= run.t < end for run in v_runs),
        s_beats=int(np.count_nonzero(labels == "S")),
        s_runs=sum(start <= run.t < end for run in s_runs),
        pauses=sum(start <= pause.t < end for pause in rates.pauses),
        af_s=round(sum(timeline.total(timeline.readable, a, b) for a, b in af if a < b), 3),
    )


def _burdens(
    timeline: Timeline, rates: RateSeries, runs: list[Run], vtach_bpm: float
) -> dict[str, Burden]:
    burdens, analysable = {}, timeline.total(timeline.readable)
    run_in = {run.span: run for run in runs}
    for name, spans in rhythm_spans(timeline, rates.pauses, vtach_bpm).items():
        episodes = []
        for span in spans:
            seconds, run = timeline.total(timeline.readable, *span), run_in.get(span)
            if seconds or (analysable and name in LETHAL):
                bpm = (
                    None
                    if name in LETHAL
                    else rates.between(span.start + 0.01, span.end + 0.01).mean_bpm
                )
                counted = (run.bpm, run.beats) if run else (bpm, None)
                episodes.append(
                    Episode(span.start, round(span.end, 3), round(seconds, 3), *counted)
                )
        if episodes:
            total = sum(episode.seconds for episode in episodes)
            burdens[name] = Burden(round(total, 3), round(100 * total / analysable, 2), episodes)
    return burdens


def _wave_episodes(timeline: Timeline, condition: str) -> list[WaveEpisode]:
    """An alarm that rings again with an onset inside its last episode continues that episode."""
    episodes = []
    for start, end in merged(timeline.alarms.get(condition, [])):
        first = next(a for a in timeline.raised if a.condition == condition and a.t >= start)
        reason = first.reason.encode(errors="replace").decode()  # it may name a lead
        episodes.append(WaveEpisode(round(start, 3), round(end, 3), first.t, reason))
    return episodes


def _notices(timeline: Timeline, percent: float) -> list[str]:
    if not timeline.readable.any():
        if timeline.seconds < SHORTEST_RECORD_S:
            return [f"Nothing could be analysed: {timeline.seconds:.3g} s of signal is too short."]
        return [
            "Nothing could be analysed: no heartbeat could be read. The signal is flat, missing "
            "or noise. If the electrodes were on a patient, a flat trace may be asystole."
        ]
    if percent < RELIABLE_PERCENT:
        return [f"Only {int(percent)}% could be analysed. Events in the rest may have been missed."]
    return []
