"""The Holter report: one pass of an ordinary bed over a recording, then a page and its figures."""

from collections.abc import Callable
from typing import NamedTuple

import msgspec

from adapters.recording import Recording
from monitor.engine.leads import choose_leads, leads_and_rest
from monitor.offline.cleaning import cleaned
from monitor.reports import hrv, plots, wave_plots
from monitor.reports.figures import LETHAL, Figures, Review, Subject, compute
from monitor.reports.pages import render
from monitor.reports.rates import RateSeries
from monitor.reports.reading import read_timeline
from monitor.reports.strips import choose_moments, draw_strips
from monitor.reports.timeline import Timeline
from monitor.reports.wording import EPISODE_NAMES, INTERVAL_NAMES, WAVE_NAMES, Clock
from monitor.settings import Settings


class Report(NamedTuple):
    """A recording's figures, and its self-contained page in UTF-8."""

    figures: Figures
    html: bytes

    @property
    def json(self) -> bytes:
        """The figures as one JSON object."""
        return msgspec.json.format(msgspec.json.encode(self.figures)) + b"\n"


def holter_report(
    recording: Recording,
    settings: Settings,
    on_progress: Callable[[int], None] = lambda samples: None,
    *,
    cleaning: str | None = None,
) -> Report:
    """Analyse a recording. `on_progress` is told how many samples have been analysed so far."""
    recording = cleaned(recording, cleaning)
    return report_on(recording, settings, read_timeline(recording, settings, on_progress), cleaning)


def report_on(
    recording: Recording,
    settings: Settings,
    timeline: Timeline,
    cleaning: str | None = None,
    review: Review | None = None,
) -> Report:
    """Report on a timeline. The recording gives the strips, and has been cleaned already."""
    columns = choose_leads(recording.stream.channels, settings.leads)
    subject = _subject(recording, settings, cleaning, columns)
    rates, nn = RateSeries(timeline, subject.pause_s), hrv.normal_intervals(timeline)
    spectrum = hrv.mean_spectrum(nn, timeline.seconds)
    figures = compute(subject, timeline, rates, hrv.measure(nn, timeline.seconds, spectrum), review)
    clock = Clock(subject.start_time)
    panels = [plots.poincare(nn), plots.distribution(nn)] if len(nn.ms) else []
    page = render(
        "holter.html",
        f=figures,
        clock=clock,
        lethal=LETHAL,
        trend=plots.trend(timeline, rates, clock, subject.vtach_bpm),
        episode_names=EPISODE_NAMES,
        wave_names=WAVE_NAMES,
        interval_names=INTERVAL_NAMES,
        wave_trends=wave_plots.trends(figures, timeline, clock),
        panels=[*panels, plots.spectrum(spectrum)] if spectrum else panels,
        strips=draw_strips(list(choose_moments(figures, timeline)), recording, columns, timeline),
    )
    return Report(figures, page)


def _subject(
    recording: Recording, settings: Settings, cleaning: str | None, columns: list[int]
) -> Subject:
    return Subject(
        name=_unicode(recording.name),
        seconds=recording.length / recording.stream.fs,
        fs=recording.stream.fs,
        leads=[_unicode(recording.stream.channels[column].name) for column in columns],
        left_out=list(map(_unicode, leads_and_rest(recording.stream.channels, settings.leads)[1])),
        calibrated=recording.stream.calibrated,
        vtach_bpm=settings.resolved_limits.vtach_bpm,
        detector=settings.detector,
        classifier=settings.classifier,
        cleaning=cleaning,
        pause_s=settings.resolved_limits.pause_s,
        start_date=recording.start_date,
        start_time=recording.start_time,
        age=recording.age,
        sex=recording.sex,
        comments=[_unicode(line) for line in recording.comments],
    )


def _unicode(text: str) -> str:
    """A file's name need not be valid Unicode, but JSON must."""
    return text.encode(errors="replace").decode()
