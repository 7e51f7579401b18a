"""Counts, rates and hours, on beats whose answers are known."""

import re
from datetime import time

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from monitor.reports.ectopy import count_ectopy
from monitor.reports.figures import Subject, compute
from monitor.reports.hrv import Hrv
from monitor.reports.rates import RateSeries
from monitor.reports.timeline import Span
from monitor.reports.wording import Clock
from tests.timelines import timeline


@given(st.text("NVS", min_size=1, max_size=60))
def test_every_ectopic_beat_is_in_one_single_couplet_or_run(labels):
    found = count_ectopy(timeline(np.arange(len(labels)) * 0.5, labels), "V")
    sizes = [len(group) for group in re.findall("V+", labels)]
    assert (found.beats, found.singles, found.couplets) == (sum(sizes), *map(sizes.count, (1, 2)))
    assert [(run.beats, run.bpm) for run in found.runs] == [(n, 120) for n in sizes if n > 2]


def test_a_gap_is_no_pause_no_slow_rate_and_no_part_of_a_run():
    times = [*range(20), *range(30, 50)]
    labels = "N" * 18 + "VVVV" + "N" * 18
    line = timeline(times, labels, lost=range(20, 30))
    series = RateSeries(line, 2)
    rates = series.between(0, 50)
    assert (rates.min.bpm, rates.mean_bpm, rates.max.bpm, series.pauses) == (60, 60, 60, [])
    assert count_ectopy(line, "V").couplets == 2


def test_a_lone_pause_is_not_the_minimum_but_a_slow_rhythm_is():
    lone = RateSeries(timeline([*range(20), *range(23, 40)]), 2)
    assert [(pause.t, pause.seconds) for pause in lone.pauses] == [(19, 4)]
    assert lone.between(0, 40).min.bpm == 60
    slow = RateSeries(timeline(np.arange(30) * 2.5), 2)
    assert slow.between(0, 200).min.bpm == 24


def test_hours_follow_the_clock_and_add_up():
    times = [t for t in range(7200) if not 3000 <= t < 3600]
    line = timeline(times, rhythms={"afib": [Span(1500.5, 3300)]}, lost=range(3000, 3600))
    subject = Subject(
        name="x",
        seconds=7200,
        fs=250,
        leads=["II"],
        detector="",
        pause_s=2,
        start_time=time(23, 30),
    )
    figures = compute(subject, line, RateSeries(line, 2), Hrv(0))
    assert [(h.t, h.analysable_s, h.beats, h.af_s) for h in figures.hours] == [
        (0, 1800, 1800, 299.5),
        (1800, 3000, 3000, 1200),
        (5400, 1800, 1800, 0),
    ]
    assert figures.af_burden_percent == pytest.approx(100 * 1499.5 / 6600, abs=0.01)
    assert Clock(subject.start_time)(1800) == "00:00:00 (day 2)"
    assert Clock(None)(90_000) == "25:00:00"


def vtach(labels, alarm=None, step=0.4):
    line = timeline(np.arange(len(labels)) * step, labels)
    line.alarms["vtach"] = [alarm] if alarm else []
    subject = Subject(name="x", seconds=line.seconds, fs=250, leads=[], detector="", pause_s=2)
    burden = compute(subject, line, RateSeries(line, 2), Hrv(0)).rhythms.get("vtach")
    return [(round(e.t, 1), e.end, e.beats) for e in burden.episodes] if burden else []


def test_every_fast_run_is_an_episode_as_long_as_its_beats():
    labels = "N" * 10 + "VVV" + "N" * 12 + "V" * 6 + "N" * 40
    assert vtach(labels, Span(10, 18)) == [(4, 4.8, 3), (10, 12, 6)]
    assert vtach(labels, step=0.7) == vtach("N" * 25 + "VVNVV" + "N" * 40, Span(10, 18)) == []


@pytest.mark.parametrize("labelled", ["NNN", "VVV"])
def test_a_tachycardia_that_the_labels_missed_keeps_its_length(labelled):
    assert vtach("N" * 30 + labelled + "N" * 150, Span(10, 55)) == [(10, 50, None)]
