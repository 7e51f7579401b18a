"""Each detector on its own."""

from itertools import pairwise

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from monitor import InputError
from monitor.engine.detect import DETECTORS
from tests.signals import complexes, mistakes, recorded, sinus, steady

RATES = (100, 130, 250, 360, 1000, 2000)

pytestmark = pytest.mark.parametrize("name", DETECTORS)


def detect(name, ecg):
    detector = DETECTORS[name](ecg.fs)
    return np.concatenate([detector.feed(ecg.samples[:, 0]), detector.finish()])["peak"] / ecg.fs


@pytest.mark.parametrize("fs", RATES)
@pytest.mark.parametrize("gain", [1, -1, 0.3, 10])
def test_every_beat_at_any_rate_polarity_and_scale(name, fs, gain):
    ecg = sinus(fs=fs).scaled(gain)
    assert not mistakes(ecg, detect(name, ecg))


@pytest.mark.parametrize("fs", RATES)
@pytest.mark.parametrize("mv", [1, -1])
def test_the_time_is_the_r_wave(name, fs, mv):
    ecg = complexes(steady(71, 0, 20), 20, mv=mv, ms=80, t_mv=0.2 * mv, fs=fs)
    assert detect(name, ecg) == pytest.approx(ecg.times, abs=0.005 + 1 / fs)


def test_the_time_is_the_r_wave_of_a_real_record(data, name):
    ecg = recorded(data / "mitdb/101", 60)
    found = detect(name, ecg)
    assert not mistakes(ecg, found)
    assert np.median([np.abs(found - t).min() for t in ecg.times]) <= 0.01


def test_beats_of_the_learning_period_come_without_finishing(name):
    ecg = complexes(steady(80, -0.4, 6), 6)
    found = DETECTORS[name](ecg.fs).feed(ecg.samples[:, 0])["peak"] / ecg.fs
    assert not mistakes(ecg, found, end=5)


@pytest.mark.parametrize("after_s", [0.05, 0.1, 0.3])
def test_the_last_beat_comes_at_the_finish(name, after_s):
    ecg = complexes(np.arange(1, 11.0), 10 + after_s)
    assert detect(name, ecg) == pytest.approx(ecg.times, abs=0.02)


def test_one_second_of_signal(name):
    assert detect(name, complexes([0.5], 1)) == pytest.approx([0.5], abs=0.02)


@pytest.mark.parametrize("seconds", [0, 0.002, 1, 30])
@pytest.mark.parametrize("value", [0, 300, np.nan, np.inf])
def test_a_flat_line_has_no_beats(name, value, seconds):
    assert len(detect(name, complexes([], seconds).plus(value))) == 0


@pytest.mark.parametrize("value", [np.nan, np.inf])
def test_beats_resume_after_missing_samples(name, value):
    ecg = sinus().plus(2).overwritten(10, 20, value)
    wrong = mistakes(ecg, detect(name, ecg))
    assert "false" not in wrong
    assert all(9.9 < t < 20.2 for t in wrong["missed"])


@given(fs=st.sampled_from(RATES), cuts=st.lists(st.floats(0, 1), max_size=30))
def test_any_blocks_give_the_same_detections(name, fs, cuts):
    samples = sinus(fs=fs).overwritten(10, 13, np.nan).samples[:, 0]
    edges = [0, *sorted(int(cut * len(samples)) for cut in cuts), len(samples)]
    detector, found = DETECTORS[name](fs), []
    for start, stop in pairwise(edges):
        rows = detector.feed(samples[start:stop])
        assert all(start <= decided < stop for decided in rows["decided"])
        found += rows.tolist()
    assert found == DETECTORS[name](fs).feed(samples).tolist()


@pytest.mark.parametrize("fs", [0, 99, 2001, np.nan])
def test_a_bad_rate_is_refused(name, fs):
    with pytest.raises(InputError, match="100 to 2000"):
        DETECTORS[name](fs)
