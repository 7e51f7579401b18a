"""Variability, against the standard library's statistics and spectra that are known exactly."""

import math
import statistics
from itertools import pairwise

import numpy as np
import pytest

from monitor.reports import hrv
from monitor.reports.timeline import Span
from tests.timelines import timeline


def measured(line):
    nn = hrv.normal_intervals(line)
    return hrv.measure(nn, line.seconds, hrv.mean_spectrum(nn, line.seconds))


def modulated(seconds, waves):
    times = [0.5]
    while times[-1] < seconds:
        swing = sum(ms * math.sin(2 * math.pi * hz * times[-1]) for hz, ms in waves.items())
        times.append(times[-1] + 0.8 + swing / 1000)
    return times


def test_time_domain_matches_the_definitions():
    ms = np.random.default_rng(1).normal(800, 40, 1300).round().tolist()
    times = np.cumsum([0, *ms]) / 1000
    found, changes = measured(timeline(times)), [b - a for a, b in pairwise(ms)]
    fives = [[x for t, x in zip(times[1:], ms, strict=True) if t // 300 == n] for n in range(3)]
    expected = {
        "nn_intervals": 1300,
        "mean_nn_ms": statistics.mean(ms),
        "sdnn_ms": statistics.stdev(ms),
        "rmssd_ms": math.sqrt(statistics.mean(c * c for c in changes)),
        "pnn50_percent": 100 * sum(abs(c) > 50 for c in changes) / len(changes),
        "sdann_ms": statistics.stdev(map(statistics.mean, fives)),
        "sdnn_index_ms": statistics.mean(map(statistics.stdev, fives)),
    }
    assert {name: getattr(found, name) for name in expected} == pytest.approx(expected, abs=0.006)
    assert found.sd1_ms**2 + found.sd2_ms**2 == pytest.approx(2 * found.sdnn_ms**2, rel=0.01)
    assert found.sd1_ms == pytest.approx(found.rmssd_ms / math.sqrt(2), rel=0.01)
    assert found.triangular_index == pytest.approx(40 * math.sqrt(2 * math.pi) / 7.8125, rel=0.15)


def test_each_band_holds_the_power_of_its_sine():
    found = measured(timeline(modulated(900, {0.02: 20, 0.1: 40, 0.25: 30})))
    assert (found.vlf_ms2, found.lf_ms2, found.hf_ms2) == pytest.approx((200, 800, 450), rel=0.04)
    assert found.lf_hf == pytest.approx(800 / 450, rel=0.04)
    assert found.spectrum_segments == 5


def test_ectopic_beats_leave_the_measures_alone():
    times = modulated(900, {0.1: 40})
    clean, labels = measured(timeline(times)), ["N"] * len(times)
    for n in range(20, len(times) - 1, 53):
        times[n], labels[n] = times[n] - 0.15, "VS"[n % 2]
    found = measured(timeline(times, labels))
    assert found.nn_intervals == clean.nn_intervals - 2 * (len(labels) - labels.count("N"))
    assert found.rmssd_ms == pytest.approx(clean.rmssd_ms, rel=0.03)
    assert found.lf_ms2 == pytest.approx(clean.lf_ms2, rel=0.05)


def test_af_gaps_and_missed_beats_add_no_variability():
    times = np.arange(0.5, 400, 0.8)
    fibrillating = (times > 100) & (times < 200)
    times[fibrillating] += np.random.default_rng(0).uniform(-0.08, 0.08, fibrillating.sum())
    times[times > 300.5] += 0.1
    line = timeline(np.delete(times, 30), rhythms={"afib": [Span(100, 200)]}, lost=[300])
    found = measured(line)
    assert found.nn_intervals > 350
    assert (found.sdnn_ms, found.rmssd_ms, found.lf_ms2) == (0, 0, None)


def test_short_records_give_only_what_they_can():
    assert measured(timeline(modulated(10, {}))).sdnn_ms is None
    found = measured(timeline(modulated(150, {0.1: 40})))
    assert found.lf_ms2 == pytest.approx(800, rel=0.05)
    assert (found.vlf_ms2, found.sdann_ms) == (None, None)
