"""Intervals, ST and their alarms in the Holter report."""

import msgspec
import numpy as np
import pytest

from monitor.events import Vitals
from monitor.reports.figures import Figures
from monitor.reports.holter import holter_report
from monitor.reports.intervals import MOST_STEPS, Gatherer, Spread, spread, trend
from monitor.reports.wording import WAVE_NAMES
from monitor.settings import Settings
from simulator.patient import synthetic
from tests.alarm_cases import CASES, ONSET_S, st_shifted
from tests.signals import TWELVE

FS = 500  # that of the cases


def report(samples, leads=("II",)):
    recording = synthetic("sinus", seconds=len(samples) / FS, fs=FS, leads=leads)
    recording.pieces = lambda start=0: iter([samples[start:]])
    return holter_report(recording, Settings())


@pytest.mark.parametrize("condition", WAVE_NAMES)
def test_an_alarm_is_an_episode_with_its_evidence_and_a_strip(condition):
    made = report(CASES[condition]().samples)
    [episode] = made.figures.wave_episodes[condition]
    assert ONSET_S - 15 <= episode.t < episode.raised < episode.end
    assert episode.reason.encode() in made.html
    assert f"<b>{WAVE_NAMES[condition]}</b>".encode() in made.html
    assert msgspec.json.decode(made.json, type=Figures) == made.figures


def test_a_shift_is_in_its_leads_figures_and_trend_and_that_lead_is_on_the_strip():
    samples = np.tile(st_shifted(0).samples, 6)
    samples[:, 5:] = st_shifted(-0.3).samples
    made = report(samples, TWELVE[:6])
    figures, moved = made.figures, TWELVE[5]
    assert figures.st_mv[moved].min == pytest.approx(-0.3, abs=0.04)
    assert figures.st_mv["II"].min == pytest.approx(0, abs=0.04)
    levels = figures.wave_trend.st_mv[moved]
    assert (levels[1], levels[-1]) == pytest.approx((0, -0.3), abs=0.04)
    assert figures.intervals["qt_ms"].median == pytest.approx(380, abs=25)
    strip = made.html.decode().split("<b>ST change</b>")[1].split("</figure>")[0]
    assert f">{moved}<" in strip


def test_a_record_too_short_to_measure_says_so():
    made = holter_report(synthetic("sinus", seconds=8), Settings())
    assert set(made.figures.intervals.values()) == {None}
    assert b"too few clean normal beats" in made.html


def test_a_measurement_counts_once_and_only_in_trusted_time():
    gatherer, trusted = Gatherer(), np.ones(60, bool)
    trusted[20:30] = False
    for t in range(1, 61):
        gatherer.add(Vitals(bed="a", seq=t, t=t, hr=60, qt_ms=400 + t))
    measured = gatherer.measured(trusted)
    assert spread(measured.intervals["qt_ms"]) == Spread(3, 440, 410, 10, 455, 55)
    assert trend(measured, 60).intervals == {"qt_ms": [410, None, 440, 455]}
    assert len(trend(measured, 7 * 86_400).intervals["qt_ms"]) <= MOST_STEPS
