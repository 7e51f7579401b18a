import numpy as np
import pytest

from adapters.block import Channel, Kind
from monitor import Bed
from simulator.patient import Segment
from tests.alarm_cases import P_TIMES, blocked, conducted, dissociated, qt_prolonged, st_shifted
from tests.signals import TWELVE, Outcome, patient, recorded, sinus, steady, watch

BLOCKS = {"av_block_2", "av_block_3"}


@pytest.mark.parametrize("fs", [128, 250, 500])
@pytest.mark.parametrize("leads", [("II",), TWELVE])
def test_the_intervals_of_the_synthetic_patient(fs, leads):
    last = watch(sinus(45, fs=fs, leads=leads)).vitals[-1]
    assert last.pr_ms == pytest.approx(160, abs=20)
    assert last.qrs_ms == pytest.approx(84, abs=16)
    # Its bell-shaped T wave ends at 400 ms by the tangent, and has faded to 1% by 440 ms.
    assert 390 <= last.qtcf_ms <= 440
    assert last.qtc_ms == pytest.approx(last.qt_ms * (last.hr / 60) ** 0.5, abs=10)
    assert len(last.st_mv) == len(leads)
    assert max(map(abs, last.st_mv.values())) <= 0.05


@pytest.mark.parametrize("mv", [-0.2, 0.1, 0.3])
def test_the_st_level_is_measured_through_wander_and_mains(mv):
    ecg = st_shifted(mv)
    trouble = 0.3 * np.sin(2 * np.pi * 0.23 * ecg.t) + 0.1 * np.sin(2 * np.pi * 60 * ecg.t) + 2
    outcome = watch(ecg.plus(trouble))
    assert outcome.vitals[30].st_mv["I"] == pytest.approx(0, abs=0.04)
    assert outcome.vitals[-1].st_mv["I"] == pytest.approx(mv, abs=0.04)
    assert ("st_change" in outcome.conditions) == (abs(mv) > 0.15)


def test_a_level_that_was_always_there_is_no_change():
    assert not watch(st_shifted(0.3, start=0)).conditions


def test_a_qt_within_the_limit_is_measured_and_does_not_ring():
    outcome = watch(qt_prolonged(460))
    before, after = outcome.vitals[20].qt_ms, outcome.vitals[-1].qt_ms
    assert after - before == pytest.approx(80, abs=12)
    assert after == pytest.approx(460, abs=30)
    assert not outcome.conditions


def test_fibrillation_has_no_pr_interval():
    last = watch(patient(Segment("af", 60, hr=90), leads=("II", "V1"))).vitals[-1]
    assert last.pr_ms is None
    assert last.qrs_ms is not None


@pytest.mark.parametrize("value", [np.nan, np.inf])
def test_nothing_stale_is_shown_without_a_signal(value):
    last = watch(sinus(45).overwritten(30, 45, value)).vitals[-1]
    assert (last.pr_ms, last.qrs_ms, last.qt_ms, last.st_mv) == (None, None, None, {})


@pytest.mark.parametrize(
    "delays", [[0.16, None], [0.16, 0.16, None], [0.16, 0.24, 0.28, None]], ids=["2:1", "3:2", "I"]
)
def test_second_degree_block(delays):
    outcome = watch(blocked(delays))
    assert outcome.conditions & BLOCKS == {"av_block_2"}
    assert "av_block_2" in outcome.active(85)


@pytest.mark.parametrize("bpm", [33, 37, 46])
def test_complete_block(bpm):
    assert "av_block_3" in watch(dissociated(bpm)).active(85)


def test_slow_sinus_rhythm_and_sinus_pauses_are_not_block():
    slow = steady(42, 0, 89)
    paused = np.delete(P_TIMES, slice(20, None, 5))
    for times in slow, paused:
        assert not watch(conducted(times, times + 0.16)).conditions & BLOCKS


@pytest.mark.parametrize("name", ["106", "115", "119", "124"])
def test_recordings_without_block(data, name):
    outcome = watch(recorded(data / "mitdb" / name, 600))
    assert not outcome.conditions & {*BLOCKS, "st_change"}
    assert any(vitals.qrs_ms for vitals in outcome.vitals)


def test_a_lead_of_unknown_scale_has_intervals_but_no_st_level():
    ecg = st_shifted(0.25)
    bed = Bed(ecg.fs, [Channel("II", Kind.ECG, calibrated=False)])
    outcome = Outcome(bed.feed(ecg.samples))
    assert outcome.vitals[-1].qrs_ms
    assert not any(second.st_mv for second in outcome.vitals)
    assert not outcome.conditions
