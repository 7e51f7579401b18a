"""Signals that commonly defeat QRS detectors."""

import numpy as np
import pytest

from tests.signals import TWELVE, complexes, every_method, mistakes, recorded, sinus, steady, watch

SETTLE_S = 5

pytestmark = every_method


@pytest.fixture(params=["synthetic", "real"])
def ecg(request):
    """A minute of plain sinus rhythm in two leads."""
    if request.param == "synthetic":
        return sinus(60, leads=("II", "V1"))
    return recorded(request.getfixturevalue("data") / "mitdb/122", 60)


def assert_untroubled(ecg, **settings):
    outcome = watch(ecg, **settings)
    assert not mistakes(ecg, outcome.times)
    assert not outcome.physiological
    assert [b.t for b in outcome.beats if b.label == "V"] == []
    assert None not in outcome.rates(10)


def test_an_inverted_lead(method, ecg):
    # Upside down, the real QTc is at the limit, and which beats are averaged tips it either way.
    disabled = ("long_qtc",) if "classifier" in method else ()
    assert_untroubled(ecg.scaled(-1), leads=(0,), disabled=disabled, **method)


@pytest.mark.parametrize("t_mv", [1.5, 2, -1.5])
def test_t_waves_taller_than_r(method, t_mv):
    ecg = complexes(steady(70, 0, 40), 40, ms=80, t_mv=t_mv, t_ms=220, qt_ms=400)
    assert_untroubled(ecg, **method)


@pytest.mark.parametrize("gains", [(0.4, 4), (4, 0.4)], ids=["up", "down"])
def test_a_tenfold_step(method, ecg, gains):
    level = ecg.plus(-np.median(ecg.samples, axis=0))
    stepped = level.scaled(np.where(ecg.t < 25, *gains))
    # In this lead alone, the real record's QTc reads about 500 ms at any gain.
    outcome = watch(stepped, leads=(0,), disabled=("long_qtc",), **method)
    assert not mistakes(ecg, outcome.times, end=24.8)
    assert not mistakes(ecg, outcome.times, start=25 + SETTLE_S)
    assert outcome.physiological <= {"missed_beat"}  # a beat may be lost while thresholds settle
    assert "V" not in outcome.labels_of(ecg, "N", start=45)


@pytest.mark.parametrize("value", [0, 1.5, np.nan, np.inf])
def test_a_flat_start(method, ecg, value):
    outcome = watch(ecg.overwritten(0, 20, value), **method)
    assert [t for t in outcome.times if t < 19.8] == []
    assert not mistakes(ecg, outcome.times, start=20.5)
    assert not outcome.active(30)


@pytest.mark.parametrize("seconds", [0.02, 0.5, 3, 15])
def test_a_stretch_of_nan(method, ecg, seconds):
    outcome = watch(ecg.overwritten(20, 20 + seconds, np.nan), **method)
    assert not mistakes(ecg, outcome.times, end=19.9)
    assert not mistakes(ecg, outcome.times, start=20.2 + seconds)
    assert "false" not in mistakes(ecg, outcome.times)
    assert not outcome.physiological
    assert seconds < 10 or "signal_lost" in outcome.active(30)
    assert not outcome.active(50)


def test_scattered_nans(method, ecg):
    lost = np.random.default_rng(0).random(ecg.t.shape) < 0.01
    assert_untroubled(ecg.plus(np.where(lost, np.nan, 0)), **method)


@pytest.mark.parametrize("mv", [300, -300, 2500])
def test_a_large_offset(method, ecg, mv):
    assert_untroubled(ecg.plus(mv), **method)


@pytest.mark.parametrize("fs", [100, 130, 1000, 2000])
def test_unusual_rates(method, fs):
    assert_untroubled(sinus(fs=fs), **method)


@pytest.mark.parametrize("fs", [130, 250, 1000])
@pytest.mark.parametrize("hz", [50, 60, 49.7])
def test_mains(method, hz, fs):
    ecg = sinus(fs=fs)
    assert_untroubled(ecg.plus(0.5 * np.sin(2 * np.pi * hz * ecg.t)), **method)


@pytest.mark.parametrize("leads", [(0,), (0, 1)], ids=["one", "two"])
@pytest.mark.parametrize("name", ["bw", "em", "ma"])
class TestPureNoise:
    @pytest.fixture
    def outcome(self, data, method, name, leads):
        return watch(recorded(data / "noise" / name, 180), leads=leads, **method)

    def test_reads_as_noisy_with_the_rate_unknown(self, outcome):
        assert [(v.t, v.hr) for v in outcome.vitals if v.t > 10 and v.hr is not None] == []
        assert np.mean(["noisy" in outcome.active(t) for t in range(10, 180)]) >= 0.9

    def test_raises_no_physiological_alarm(self, outcome):
        assert [(a.t, a.condition) for a in outcome.raised if not a.technical] == []


@pytest.mark.parametrize("lead", [0, 1])
@pytest.mark.parametrize("start", [0, 20])
@pytest.mark.parametrize("fault", ["nan", "lead-off", "flat", "rail", "noise"])
def test_losing_a_lead_loses_no_beats(method, ecg, fault, start, lead):
    noise = np.random.default_rng(0).normal(0, 0.5, round((40 - start) * ecg.fs))
    value = {"nan": np.nan, "lead-off": np.inf, "flat": 0, "rail": 5, "noise": noise}[fault]
    outcome = watch(ecg.overwritten(start, 40, value, lead), **method)
    assert not mistakes(ecg, outcome.times)
    assert not outcome.physiological


@pytest.mark.parametrize("lead", [0, 1])
@pytest.mark.parametrize("name", ["em", "ma"])
def test_a_lead_of_real_noise_loses_no_beats(data, method, name, lead):
    ecg = recorded(data / "mitdb/122", 60)
    noise = recorded(data / "noise" / name, 180).samples[ecg.rows(20, 60), 0]
    outcome = watch(ecg.overwritten(20, 60, noise, lead), **method)
    assert not mistakes(ecg, outcome.times)
    assert not outcome.physiological


@pytest.mark.parametrize("count", range(1, 13))
def test_one_to_twelve_leads(method, count):
    assert_untroubled(sinus(30, leads=TWELVE[:count]), **method)


def test_the_last_of_twelve_leads_is_enough(method):
    ecg = sinus(30, leads=TWELVE).overwritten(12, 30, np.inf, slice(0, 11))
    assert_untroubled(ecg, **method)
