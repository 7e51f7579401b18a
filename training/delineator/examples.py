"""Beats as the streaming delineator sees them, with the marks that cardiologists gave them."""

from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

import numpy as np

from adapters.files import open_recording
from adapters.recording import Recording
from monitor.delineate.follower import Follower
from monitor.engine.dsp.timebase import RATE
from monitor.engine.waves.window import QRS, Marks, P, R, T, View
from monitor.evaluation.matching import WINDOW_S
from monitor.evaluation.records import choose_records
from monitor.evaluation.reference import Reference
from monitor.evaluation.wave_marks import Marked, is_sparse, read_marked
from monitor.settings import Settings

ABSENT = -1000.0  # the place of a wave that is not there; NaN is a place that nobody marked
LONGEST_PR_S, LONGEST_RT_S = 0.42, 0.65  # between peaks
LEAD_IN_S = 15.0
MITDB_S = 240.0  # of each record
MITDB_BEATS = 40  # at most, from each record
PACED = "102,104,107,217"


class Example(NamedTuple):
    """A beat, and its marks as places in the window."""

    view: View
    marks: Marks


def split(folder: Path) -> tuple[list[Path], list[Path]]:
    """Return the records to fit on, and every third record by name, which is held out."""
    records = choose_records(folder, None)
    return [r for i, r in enumerate(records) if i % 3 != 2], records[2::3]


def marked_beats(record: Path) -> list[Example]:
    """Return the marked beats of a record of LUDB or the QT Database."""
    recording, sparse = open_recording(f"{record}.hea"), is_sparse(record)
    leads = [read_marked(record, c.name, recording.stream.fs) for c in recording.stream.channels]
    examples = []
    for t, view in _views(recording, max(leads[0].first - LEAD_IN_S, 0), leads[0].last + LEAD_IN_S):
        times = np.array([_marks_near(t, view, marked, sparse) for marked in leads])
        if not np.isnan(times).all():
            if sparse:
                times[1:, 1::3] = np.where(times[1:, 1::3] == ABSENT, ABSENT, np.nan)
            examples.append(
                Example(view, np.where(times == ABSENT, ABSENT, R + (times - t) * RATE))
            )
    return examples


def beats_without_p(mitdb: Path) -> Iterator[list[Example]]:
    """Yield ventricular, paced and AF beats from each of DS1 and the paced records."""
    for record in choose_records(mitdb, "ds1") + choose_records(mitdb, PACED):
        recording = open_recording(f"{record}.hea")
        annotated = Reference(record, recording.stream.fs, MITDB_S).annotations()
        af = annotated.rhythm("AFIB")
        times = np.array(
            [
                mark.t
                for mark in annotated.marks
                if mark.symbol in "V/"
                or (mark.symbol == "N" and any(a < mark.t < b for a, b in af))
            ]
        )
        marks = np.full((len(recording.stream.channels), 9), np.nan)
        marks[:, P] = ABSENT
        views = _views(recording, 0, MITDB_S) if len(times) else ()
        found = [Example(view, marks) for t, view in views if np.abs(times - t).min() < WINDOW_S]
        if len(found) >= MITDB_BEATS // 8:
            yield found[:: len(found) // MITDB_BEATS + 1]


def _views(recording: Recording, first_s: float, last_s: float) -> Iterator[tuple[float, View]]:
    follower, fs = Follower(recording.stream, Settings()), recording.stream.fs
    start = round(first_s * fs)
    samples = np.concatenate(list(recording.pieces(start)))[: round(last_s * fs) - start]
    for excerpt, view in [*follower.feed(samples), *follower.finish()]:
        yield start / fs + excerpt.beat.t, view


def _marks_near(t: float, view: View, marked: Marked, sparse: bool) -> Marks:
    times = np.full(9, np.nan)
    complexes = marked.qrs[np.abs(marked.qrs[:, 1] - t) < WINDOW_S]
    if not len(complexes):
        return times
    times[QRS] = complexes[0]
    ahead, behind = t - marked.p[:, 1], marked.t[:, 1] - t
    p = marked.p[(ahead > 0) & (ahead < min(LONGEST_PR_S, view.rr_before))]
    t_wave = marked.t[(behind > 0) & (behind < min(LONGEST_RT_S, view.rr_after))]
    # LUDB's marks begin and end with a QRS, so the waves beyond those are unknown, not absent.
    times[P] = p[-1] if len(p) else ABSENT if sparse or marked.first < t - LONGEST_PR_S else np.nan
    unknown = sparse or marked.last < t + LONGEST_RT_S
    times[T] = t_wave[0] if len(t_wave) else np.nan if unknown else ABSENT
    return times
