import numpy as np
import pytest

from monitor import Bed, Pattern, Rhythm, Settings
from monitor.conditions import CONDITIONS
from simulator.patient import Segment
from tests.alarm_cases import CASES, ONSET_S, PVC, RR, TWO, scripted, spelled
from tests.signals import Outcome, complexes, patient, recorded, steady, watch

SLOW_TO_RING = {
    "afib": 30,
    "pulse_lost": 25,
    "pulse_unreadable": 15,
    "frequent_pvcs": 40,
    "lead_degraded": 12,
    "av_block_2": 20,
    "av_block_3": 30,
    "st_change": 90,
    "long_qtc": 90,
}
LETHAL = {"asystole", "vfib", "vtach"}


def test_every_alarm_of_the_signal_has_a_case():
    of_beds = {name for name, kind in CONDITIONS.items() if not kind.of_service}
    assert of_beds - set(CASES) == {"fault", "journal_failed", "overload"}


@pytest.mark.parametrize("condition", CASES)
def test_rings_in_time_with_a_reason(condition):
    outcome = watch(CASES[condition]())
    assert 0 < outcome.rang(condition) - ONSET_S <= SLOW_TO_RING.get(condition, 10)
    assert min(alarm.t for alarm in outcome.raised) > ONSET_S
    assert all(alarm.reason and alarm.onset <= alarm.t for alarm in outcome.raised)
    if condition not in LETHAL:
        assert not outcome.conditions & LETHAL
    if CONDITIONS[condition].technical:
        assert not outcome.physiological


def test_no_rate_alarm_rings_for_a_tachycardia_that_is_over():
    outcome = watch(patient(Segment("sinus", 20), Segment("vt", 12, hr=180), Segment("sinus", 25)))
    assert outcome.rang("vtach") < 25
    assert [a.condition for a in outcome.raised if a.t > 32 and "tachy" in a.condition] == []


@pytest.mark.parametrize("condition", sorted(LETHAL))
def test_a_lethal_alarm_holds_and_names_the_rhythm(condition):
    outcome = watch(CASES[condition]())
    assert all(condition in outcome.active(t) for t in range(ONSET_S + 10, ONSET_S + 20))
    last = [event for event in outcome.events if isinstance(event, Rhythm)][-1]
    assert last.rhythm == condition
    assert last.onset == pytest.approx(ONSET_S, abs=2.5)


@pytest.mark.parametrize("bpm", [125, 180])
def test_a_long_tachycardia_never_becomes_the_normal(bpm):
    outcome = watch(scripted(Segment("vt", 300, hr=bpm)))
    assert all("vtach" in outcome.active(t) for t in range(ONSET_S + 10, ONSET_S + 300, 10))


@pytest.mark.parametrize("bpm", [150, 200])
def test_tachycardia_rings_before_a_normal_beat_was_seen(bpm):
    outcome = watch(patient(Segment("vt", 30, hr=bpm), Segment("sinus", 30), leads=TWO))
    assert outcome.rang("vtach") <= 10
    assert not outcome.active(55) & LETHAL


@pytest.mark.parametrize("p_mv", [0.1, 0.25])
def test_p_waves_alone_are_asystole(p_mv):
    sinus = steady(70, 0, 50)
    p_waves = complexes(sinus + 0.1, 50, mv=0, t_mv=p_mv, t_ms=100, ms=0.1, qt_ms=100).samples
    beats = complexes(sinus[sinus < ONSET_S] + 0.3, 50, ms=80, t_mv=0.25)
    noise = np.random.default_rng(0).normal(0, 0.005, p_waves.shape)
    outcome = watch(beats.plus(p_waves + noise))
    assert outcome.rang("asystole") - ONSET_S <= 6
    assert "asystole" in outcome.active(50)


def test_noise_in_one_lead_does_not_hide_asystole_in_the_other():
    ecg = CASES["asystole"]()
    noise = np.random.default_rng(0).normal(0, 0.3, len(ecg.samples))
    assert watch(ecg.plus(noise[:, None] * [0, 1])).rang("asystole") - ONSET_S <= 10


def with_pulse(ecg, pulse_times, name, noise=0.0, **settings):
    since = ecg.t - np.asarray(pulse_times) - 0.2
    wave = np.where(since > 0, (since / 0.1) ** 2 * np.exp(-np.abs(since) / 0.1), 0).sum(axis=1)
    wave = 70 + 60 * wave + noise * np.random.default_rng(0).integers(0, 2, len(wave))
    bed = Bed(ecg.fs, [*ecg.names, name], settings=Settings(**settings))
    return Outcome(bed.feed(np.c_[ecg.samples, wave]) + bed.finish())


@pytest.mark.parametrize("name", ["PLETH", "ABP"])
class TestPulses:
    @pytest.mark.parametrize("condition", sorted(LETHAL))
    def test_a_steady_pulse_refutes(self, name, condition):
        outcome = with_pulse(CASES[condition](), steady(80, 0, 50), name)
        assert not outcome.conditions & LETHAL

    def test_unless_the_settings_say_not_to_use_it(self, name):
        outcome = with_pulse(CASES["asystole"](), steady(80, 0, 50), name, pulses=False)
        assert "asystole" in outcome.conditions

    def test_an_ecg_that_has_gone_silent_still_raises_an_alarm(self, name):
        assert with_pulse(CASES["asystole"](), steady(80, 0, 50), name).conditions == {"noisy"}

    @pytest.mark.parametrize("condition", sorted(LETHAL))
    @pytest.mark.parametrize("flicker", [0, 0.01])
    def test_a_pulse_that_stops_does_not(self, name, condition, flicker):
        outcome = with_pulse(CASES[condition](), steady(80, 0, ONSET_S), name, flicker)
        assert outcome.rang(condition) - ONSET_S <= 10
        assert condition in outcome.active(50)


@pytest.mark.parametrize(
    ("steps", "pattern"),
    [
        (PVC, "compensated_pvc"),
        ([("V", 0.4), ("N", 0.45)], "interpolated_pvc"),
        ([("V", 0.48), ("V", 0.45), ("N", 1.1)], "couplet"),
        ([("V", 1.3), ("N", RR)], "escape"),
        ([("N", 2 * RR)], "dropped_beat"),
    ],
)
def test_patterns(steps, pattern):
    found = [event for event in watch(spelled(steps)).events if isinstance(event, Pattern)]
    assert [event.pattern for event in found] == [pattern]
    assert ONSET_S - 0.1 < found[0].onset < found[0].t < ONSET_S + 4


def test_recorded_fusion_beats(data):
    ecg = recorded(data / "mitdb/208", 600)
    outcome = watch(ecg)
    fusions = [e for e in outcome.events if isinstance(e, Pattern) and e.pattern == "fusion"]
    assert len(fusions) >= 10
    assert outcome.labels_of(ecg, "F").count("F") >= 0.8 * len(fusions)


@pytest.mark.parametrize(
    ("name", "condition", "rings"),
    [
        ("a142s", "asystole", True),
        ("a203l", "asystole", True),
        ("f543l", "vfib", True),
        ("v254s", "vtach", True),
        ("v797l", "vtach", True),
        ("t235l", "extreme_tachy", True),
        ("b379l", "extreme_brady", True),
        ("a103l", "asystole", False),
        ("a363l", "asystole", False),
        ("v127l", "vtach", False),
        ("v202s", "vtach", False),
    ],
)
def test_recorded_icu_alarms(data, name, condition, rings):
    import wfdb

    record = wfdb.rdrecord(str(data / "challenge2015" / name))
    bed = Bed(record.fs, record.sig_name)
    outcome = Outcome(bed.feed(record.p_signal) + bed.finish())
    assert any(condition in outcome.active(t) for t in range(105, 121)) == rings


def with_losses(ecg, lost_s, every_s):
    lost = (ecg.t[:, 0] > ONSET_S) & (ecg.t[:, 0] % every_s < lost_s)
    return ecg.plus(np.where(lost, np.nan, 0)[:, None])


@pytest.mark.parametrize(("lost_s", "every_s"), [(0.1, 1), (0.6, 2), (1, 2), (1, 4)])
class TestRepeatedLosses:
    @pytest.mark.parametrize(("rhythm", "bpm"), [("asystole", 72), ("vt", 180), ("sinus", 30)])
    def test_never_leave_trouble_unannounced(self, lost_s, every_s, rhythm, bpm):
        ecg = with_losses(scripted(Segment(rhythm, 60, hr=bpm)), lost_s, every_s)
        serious = {*LETHAL, "extreme_brady", "extreme_tachy", "signal_lost"}
        assert watch(ecg).rang(*serious) - ONSET_S <= 20

    def test_raise_nothing_physiological_in_a_well_patient(self, lost_s, every_s):
        ecg = with_losses(scripted(Segment("sinus", 60, hr=80)), lost_s, every_s)
        assert not watch(ecg).physiological


def test_tachycardia_that_began_with_the_leads_off_is_not_learnt_as_normal():
    ecg = scripted(Segment("vt", 40, hr=120)).overwritten(ONSET_S - 4, ONSET_S + 4, np.inf)
    assert "vtach" in watch(ecg).active(ONSET_S + 35)


def test_fibrillation_gives_way_to_asystole():
    ecg = scripted(Segment("vf", 40), Segment("asystole", 30))
    outcome = watch(ecg.plus(0.2 * np.sin(2 * np.pi * 0.3 * ecg.t)))
    assert outcome.active(ONSET_S + 55) == {"asystole"}


def test_a_lead_that_was_already_noise_does_not_hide_fibrillation():
    ecg = CASES["vfib"]()
    noise = np.random.default_rng(0).normal(0, 0.4, len(ecg.samples))
    assert watch(ecg.plus(noise[:, None] * [0, 1])).rang("vfib") - ONSET_S <= 10
