import numpy as np
import pytest

from simulator.patient import Segment
from tests.alarm_cases import ONSET_S, dying_away, pulsing, scripted, zeroed
from tests.signals import watch

ECG = scripted(Segment("sinus", 50, hr=80))
HANDLING = {
    "zeroed": zeroed,
    "flushed": lambda since, wave: np.full(len(wave), 290),
    "sampled": lambda since, wave: 240 - 150 * np.exp(-since / 8),
    "damped": lambda since, wave: 85 + (wave - 85) * np.exp(-since / 2),
    "unplugged": lambda since, wave: np.full(len(wave), np.nan),
}


def test_a_pulse_that_dies_away_rings_while_the_ecg_goes_on():
    outcome = watch(pulsing(ECG, pressure=dying_away))
    [alarm] = outcome.raised
    assert (alarm.condition, alarm.priority, alarm.announce) == ("pulse_lost", "high", True)
    assert alarm.t - ONSET_S <= 20
    assert "the ECG goes on" in alarm.reason
    assert "pulse_lost" in outcome.active(80)


def test_it_clears_when_the_pulse_is_back():
    def returning(since, wave):
        return np.where(since < 30, dying_away(since, wave), wave)

    outcome = watch(pulsing(ECG, pressure=returning))
    assert (outcome.active(58), outcome.active(66)) == ({"pulse_lost"}, set())


@pytest.mark.parametrize("how", HANDLING)
def test_a_line_that_is_handled_is_a_technical_matter(how):
    outcome = watch(pulsing(ECG, pressure=HANDLING[how]))
    assert outcome.conditions == {"pulse_unreadable"}
    assert not outcome.physiological


def test_so_is_a_lost_plethysmogram():
    assert watch(pulsing(ECG, "PLETH", dying_away)).conditions == {"pulse_unreadable"}


@pytest.mark.parametrize(
    ("finger", "expected"),
    [(lambda since, wave: wave, "pulse_unreadable"), (dying_away, "pulse_lost")],
)
def test_a_finger_that_still_pulses_blames_the_line(finger, expected):
    ecg = pulsing(pulsing(ECG, pressure=dying_away), "PLETH", finger)
    assert watch(ecg).active(70) == {expected}


def test_a_line_that_never_had_a_pulse_raises_nothing():
    ecg = pulsing(ECG, pressure=dying_away).overwritten(0, ONSET_S, 18, 2)
    assert not watch(ecg.overwritten(ONSET_S, 80, 18, 2)).conditions


def test_pulses_can_be_left_out():
    assert not watch(pulsing(ECG, pressure=dying_away), pulses=False).conditions
