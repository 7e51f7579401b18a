"""Chooses the moments that a reader should see, and draws their ECG with the beats marked."""

from collections.abc import Iterator, Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from markupsafe import Markup

from adapters.recording import Recording
from monitor.events import Strip
from monitor.reports import paper, svg
from monitor.reports.ectopy import Ectopy, groups
from monitor.reports.figures import LETHAL, Figures
from monitor.reports.intervals import most_moved
from monitor.reports.timeline import Timeline, stretches
from monitor.reports.wording import LABEL_COLOURS, RHYTHM_NAMES, WAVE_NAMES, duration

STRIP_S = 7.0  # 175 mm, which fits A4 and Letter beside the calibration pulse
LEAD_IN_S = 2.0  # shown before an onset
MOST_OF_A_KIND = 3  # lethal episodes and pauses
MOST_LEADS = 3
PREFERRED_LEADS = ("ii", "v1", "v5")
NARROWEST_CAPTIONED_S = 0.24  # a shorter interval has no room for its number


class Moment(NamedTuple):
    """Something at time `t` that lasts `seconds`; 0 is an instant. `leads` show it best."""

    title: str
    detail: str
    t: float
    seconds: float = 0.0
    leads: tuple[str, ...] = ()


class Drawn(NamedTuple):
    """Moments that share a strip, which begins at `start`."""

    moments: list[Moment]
    start: float
    picture: Markup


def choose_moments(figures: Figures, timeline: Timeline) -> Iterator[Moment]:
    """Yield the moments, the gravest first."""
    yield from _episodes(figures, LETHAL, MOST_OF_A_KIND)
    yield from _wave_episodes(figures, timeline)
    for rank, pause in enumerate(sorted(figures.pauses, key=lambda p: -p.seconds)[:MOST_OF_A_KIND]):
        title = "Pause" if rank else "Longest pause"
        yield Moment(title, f"{pause.seconds:.2f} s", pause.t, pause.seconds)
    yield from _ectopy(figures.ventricular, timeline, "V", "ventricular")
    yield from _episodes(figures, ("ventricular_rhythm", "afib", "svt"), 1)
    yield from _ectopy(figures.supraventricular, timeline, "S", "supraventricular")
    for title, extreme in ("Maximum rate", figures.rate.max), ("Minimum rate", figures.rate.min):
        if extreme:
            yield Moment(title, f"{extreme.bpm:.0f} bpm", extreme.t)
    yield from _episodes(figures, ("bigeminy", "trigeminy", "paced"), 1)
    yield _sample(timeline)


def draw_strips(
    moments: Sequence[Moment], recording: Recording, columns: list[int], timeline: Timeline
) -> list[Drawn]:
    """Draw a strip for each moment, unless an earlier strip shows it already."""
    drawn: list[Drawn] = []
    for moment in moments:
        start = moment.t - max((STRIP_S - moment.seconds) / 2, 0.5)
        if moment.seconds > STRIP_S - 1:
            start = moment.t - LEAD_IN_S
        start = max(min(start, timeline.seconds - STRIP_S), 0.0)
        if same := [strip for strip in drawn if abs(strip.start - start) < 0.5]:
            same[0].moments.append(moment)
            continue
        ecg = read_strip(recording, shown_leads(recording, columns, moment.leads), start, STRIP_S)
        picture = paper.strip(ecg, STRIP_S, moment.title, _marks(timeline, ecg.t))
        drawn.append(Drawn([moment], ecg.t, picture))
    return drawn


def _episodes(figures: Figures, rhythms: Sequence[str], most: int) -> Iterator[Moment]:
    for name in rhythms:
        episodes = figures.rhythms[name].episodes if name in figures.rhythms else []
        for episode in sorted(episodes, key=lambda e: -e.seconds)[:most]:
            seconds = episode.end - episode.t
            detail = f"onset of an episode of {duration(seconds)}"
            if episode.beats:
                detail = f"{episode.beats} beats in {duration(seconds)}, {episode.mean_bpm:.0f} bpm"
            yield Moment(RHYTHM_NAMES[name], detail, episode.t, seconds)


def _wave_episodes(figures: Figures, timeline: Timeline) -> Iterator[Moment]:
    """A level or an interval drifts, so it is shown as it was when the alarm rang."""
    for name, episodes in figures.wave_episodes.items():
        for episode in sorted(episodes, key=lambda e: e.t - e.end)[:MOST_OF_A_KIND]:
            title, length = WAVE_NAMES[name], duration(episode.end - episode.t)
            if name.startswith("av_block"):
                yield Moment(title, f"onset of an episode of {length}", episode.t, STRIP_S)
            else:
                leads = most_moved(timeline.measured, episode.raised) if name == "st_change" else ()
                t = episode.raised - STRIP_S / 2
                yield Moment(title, f"in an episode of {length}", t, leads=leads[:MOST_LEADS])


def _ectopy(ectopy: Ectopy, timeline: Timeline, label: str, kind: str) -> Iterator[Moment]:
    runs = {ectopy.fastest_run: "Fastest", ectopy.longest_run: "Longest"}
    for run, title in reversed(runs.items()):
        if run:
            detail = f"{run.beats} beats at {run.bpm:.0f} bpm"
            yield Moment(f"{title} {kind} run", detail, run.t, run.seconds)
    if ectopy.runs:
        return
    if couplets := groups(timeline, label):
        couplet = couplets[len(couplets) // 2]
        yield Moment(f"{kind.capitalize()} couplet", "an example", couplet.t, couplet.seconds)
    elif len(times := timeline.times[timeline.labels == label]):
        yield Moment(f"{kind.capitalize()} beat", "an example", float(times[len(times) // 2]))


def _sample(timeline: Timeline) -> Moment:
    """Return the middle of the longest stretch of N beats in sinus rhythm, or else the start."""
    sinus = timeline.during("sinus")[timeline.times.astype(np.intp)]
    plain = sinus & (timeline.labels == "N")
    spans = stretches(plain[:-1] & plain[1:] & timeline.joined)
    if not len(spans):
        return Moment("Start of the recording", "", 0.0)
    first, last = spans[np.diff(spans).argmax()]
    return Moment(
        "Baseline", "the longest stretch without ectopy", timeline.times[(first + last) // 2]
    )


def shown_leads(recording: Recording, columns: list[int], best: tuple[str, ...] = ()) -> list[int]:
    """Return the few columns that a strip has room for, with the `best` leads among them."""

    def rank(column: int) -> tuple[bool, bool]:
        name = recording.stream.channels[column].name
        return name not in best, name.casefold() not in PREFERRED_LEADS

    return sorted(sorted(columns, key=rank)[:MOST_LEADS])


def read_strip(recording: Recording, columns: list[int], start: float, seconds: float) -> Strip:
    """Return a stretch of these columns, as far as the recording goes."""
    fs, channels = recording.stream.fs, recording.stream.channels
    first, wanted, parts = min(int(start * fs), recording.length - 1), int(seconds * fs), []
    for piece in recording.pieces(first):
        parts.append(piece[:wanted, columns])
        wanted -= len(parts[-1])
        if not wanted:
            break
    return Strip(first / fs, fs, tuple(channels[c].name for c in columns), np.concatenate(parts))


def _marks(timeline: Timeline, start: float) -> list[paper.Mark]:
    """Return each beat's label, and between them the intervals in ms."""
    first, stop = np.searchsorted(timeline.times, [start, start + STRIP_S])
    times, labels = timeline.times[first:stop].tolist(), timeline.labels[first:stop].tolist()
    marks = [paper.Mark(t, x, LABEL_COLOURS[x]) for t, x in zip(times, labels, strict=True)]
    for n, (before, after) in enumerate(pairwise(times), first):
        if timeline.joined[n] and after - before >= NARROWEST_CAPTIONED_S:
            ms = f"{1000 * (after - before):.0f}"
            marks.append(paper.Mark((before + after) / 2, ms, svg.FAINT, minor=True))
    return marks
