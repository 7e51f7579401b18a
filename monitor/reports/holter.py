"""The Holter report: one pass of an ordinary bed over a recording, then a page and its figures."""

from collections.abc import Callable, Iterator
from typing import NamedTuple

import msgspec
import numpy as np

from adapters.block import Samples
from adapters.recording import Recording
from monitor.bed import Bed
from monitor.engine.leads import choose_leads
from monitor.events import Event
from monitor.offline.cleaning import cleaned
from monitor.reports import hrv, plots, wave_plots
from monitor.reports.figures import LETHAL, Figures, Subject, compute
from monitor.reports.pages import render
from monitor.reports.rates import RateSeries
from monitor.reports.strips import choose_moments, draw_strips
from monitor.reports.timeline import Collector, Timeline, stretches
from monitor.reports.wording import INTERVAL_NAMES, WAVE_NAMES, Clock
from monitor.settings import Settings

HIDES_A_BEAT_S = 0.04  # of samples missing from every lead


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
    columns = choose_leads(recording.stream.channels, settings.leads)
    timeline = read_timeline(recording, settings, on_progress)
    subject = _subject(recording, settings, cleaning, columns)
    rates, nn = RateSeries(timeline, subject.pause_s), hrv.normal_intervals(timeline)
    spectrum = hrv.mean_spectrum(nn, timeline.seconds)
    figures = compute(subject, timeline, rates, hrv.measure(nn, timeline.seconds, spectrum))
    clock = Clock(subject.start_time)
    panels = [plots.poincare(nn), plots.distribution(nn)] if len(nn.ms) else []
    page = render(
        "holter.html",
        f=figures,
        clock=clock,
        lethal=LETHAL,
        trend=plots.trend(timeline, rates, clock),
        wave_names=WAVE_NAMES,
        interval_names=INTERVAL_NAMES,
        wave_trends=wave_plots.trends(figures, timeline, clock),
        panels=[*panels, plots.spectrum(spectrum)] if spectrum else panels,
        strips=draw_strips(list(choose_moments(figures, timeline)), recording, columns, timeline),
    )
    return Report(figures, page)


def read_timeline(
    recording: Recording,
    settings: Settings,
    on_progress: Callable[[int], None] = lambda samples: None,
) -> Timeline:
    """Run a bed over a recording. An alarm that a ward has disabled still counts in a report."""
    collector = Collector(recording.length / recording.stream.fs)
    settings = msgspec.structs.replace(settings, disabled=())
    for event in _events(recording, settings, collector, on_progress):
        collector.add(event)
    return collector.timeline()


def _events(
    recording: Recording, settings: Settings, collector: Collector, advance: Callable[[int], None]
) -> Iterator[Event]:
    """Yield the bed's events, and tell the collector of holes too brief to raise one."""
    stream, done = recording.stream, 0
    columns = choose_leads(stream.channels, settings.leads)
    bed = Bed(stream.fs, stream.channels, settings=settings)
    for piece in recording.pieces():
        for first, stop in _holes(piece[:, columns], stream.fs):
            collector.lose((done + first) / stream.fs, (done + stop) / stream.fs)
        yield from bed.feed(piece)
        done += len(piece)
        advance(done)
    yield from bed.finish()


def _holes(leads: Samples, fs: float) -> list[list[int]]:
    holes = stretches(np.asarray(~np.isfinite(leads).any(axis=1)))
    return list(holes[holes[:, 1] - holes[:, 0] >= HIDES_A_BEAT_S * fs].tolist())


def _subject(
    recording: Recording, settings: Settings, cleaning: str | None, columns: list[int]
) -> Subject:
    return Subject(
        name=_unicode(recording.name),
        seconds=recording.length / recording.stream.fs,
        fs=recording.stream.fs,
        leads=[_unicode(recording.stream.channels[column].name) for column in columns],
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
