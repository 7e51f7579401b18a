"""Bench signals modelled on summaries of ANSI/AAMI EC13 and IEC 60601-2-27."""

import numpy as np
import pytest

from simulator.patient import Segment
from tests.signals import complexes, every_method, mistakes, patient, steady, watch

RING_S = 10
EIGHTY = steady(80, 0, 30)

pytestmark = every_method


def reads(outcome, bpm, start=10):
    return outcome.rates(start) == pytest.approx(
        [bpm] * len(outcome.rates(start)), abs=max(5, bpm / 10)
    )


def interference(kind, t):
    if kind == "triangle":  # 4 mV from peak to peak, at 0.1 Hz
        return 8 * np.abs(t / 10 % 1 - 0.5) - 2
    return 0.1 * np.sin(2 * np.pi * kind * t)


@pytest.mark.parametrize("under", [0, 50, 60, "triangle"])
@pytest.mark.parametrize("ms", [70, 120])
@pytest.mark.parametrize("mv", [0.5, 5])
def test_complexes_in_range_are_counted(method, mv, ms, under):
    ecg = complexes(EIGHTY, 30, mv=mv, ms=ms)
    outcome = watch(ecg.plus(interference(under, ecg.t)), **method)
    assert not mistakes(ecg, outcome.times)
    assert reads(outcome, 80)
    assert not outcome.conditions


@pytest.mark.parametrize(("mv", "ms"), [(0.15, 70), (0.15, 100), (0.15, 120), (1, 10)])
def test_small_complexes_and_spikes_are_not_counted(method, mv, ms):
    assert watch(complexes(EIGHTY, 30, mv=mv, ms=ms), **method).times == []


@pytest.mark.parametrize("fs", [250, 360, 1000])
@pytest.mark.parametrize(("mv", "ms"), [(1, 10), (2, 2), (-5, 2)])
def test_pacing_without_capture_is_asystole(method, mv, ms, fs):
    beats = complexes(steady(60, 0, 20), 40, t_mv=0.2, fs=fs)
    spikes = complexes(steady(60, 0, 40) - 0.06, 40, mv=mv, ms=ms, fs=fs)
    outcome = watch(beats.plus(spikes.samples), **method)
    assert 0 < outcome.rang("asystole") - beats.times[-1] <= RING_S
    assert "asystole" in outcome.active(40)


@pytest.mark.parametrize("t_mv", [0.6, 1.0, 1.2])
def test_a_tall_t_wave_is_not_counted(method, t_mv):
    ecg = complexes(EIGHTY, 30, t_mv=t_mv)
    outcome = watch(ecg, **method)
    assert not mistakes(ecg, outcome.times)
    assert reads(outcome, 80)


@pytest.mark.parametrize("bpm", [30, 40, 60, 100, 150, 200, 220, 250])
def test_the_rate_is_right(method, bpm):
    outcome = watch(complexes(steady(bpm, 0, 30), 30, ms=80), **method)
    assert reads(outcome, bpm), outcome.rates(10)


@pytest.mark.parametrize("lead_in_s", [0, 15])
def test_300_bpm_never_reads_as_half(method, lead_in_s):
    times = np.r_[steady(80, 0, lead_in_s + 0.2), steady(300, lead_in_s, 40)]
    outcome = watch(complexes(times, 40, ms=70), **method)
    assert reads(outcome, 300, lead_in_s + 10), outcome.rates(lead_in_s + 10)


@pytest.mark.parametrize(
    ("bpm", "condition"),
    [(130, "tachy"), (160, "extreme_tachy"), (45, "brady"), (30, "extreme_brady")],
)
def test_rate_alarms_ring_in_time(method, bpm, condition):
    ecg = complexes(np.r_[steady(80, 0, 21.2), steady(bpm, 21, 45)], 45, t_mv=0.2)
    assert 0 < watch(ecg, **method).rang(condition) - 21 <= RING_S


@pytest.mark.parametrize("bpm", [120, 40])
def test_the_rate_follows_a_step_in_time(method, bpm):
    ecg = complexes(np.r_[steady(80, 0, 21.2), steady(bpm, 21, 45)], 45, t_mv=0.2)
    assert reads(watch(ecg, **method), bpm, start=21 + RING_S)


@pytest.mark.parametrize("noise_mv", [0, 0.01])
def test_asystole_rings_in_time(method, noise_mv):
    ecg = complexes(steady(80, 0, 20), 80, t_mv=0.2)
    noise = np.random.default_rng(0).normal(0, noise_mv, ecg.samples.shape)
    outcome = watch(ecg.plus(noise), **method)
    assert 4 <= outcome.rang("asystole") - ecg.times[-1] <= RING_S
    assert "asystole" in outcome.active(80)
    assert not mistakes(ecg, outcome.times)
    assert {a.priority for a in outcome.raised if a.condition == "asystole"} == {"high"}


@pytest.mark.parametrize("gain", [0.5, 1, 2])
@pytest.mark.parametrize("bpm", [120, 195])
def test_ventricular_tachycardia_rings_in_time(method, bpm, gain):
    ecg = patient(Segment("sinus", 20), Segment("vt", 15, hr=bpm)).scaled(gain)
    outcome = watch(ecg, **method)
    assert 0 < outcome.rang("vtach") - 20 <= RING_S
    assert "vtach" in outcome.active(34)


@pytest.mark.parametrize(
    ("rr_s", "expected"), [(1.2, set()), (1.8, {"missed_beat"}), (2.4, {"pause"})]
)
def test_a_pause_rings_from_two_seconds(method, rr_s, expected):
    times = np.r_[steady(80, 0, 15.2), 15 + rr_s, steady(80, 15 + rr_s, 30)]
    assert watch(complexes(times, 30, t_mv=0.2), **method).conditions == expected


def test_a_lead_off_is_technical_and_clears(method):
    ecg = complexes(steady(80, 0, 45), 45, t_mv=0.2).overwritten(15, 30, np.inf)
    outcome = watch(ecg, **method)
    assert 0 < outcome.rang("lead_off") - 15 <= RING_S
    assert not outcome.physiological
    assert set(outcome.rates(18, 30)) == {None}
    assert not outcome.active(35)
