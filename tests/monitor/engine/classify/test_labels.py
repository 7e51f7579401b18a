"""Beat labels, as a bed gives them. The records are from mitdb's DS1, or paced."""

import numpy as np
import pytest

from simulator.patient import Segment
from tests.signals import mistakes, patient, recorded, sinus, watch

TWO = ("II", "V1")

either_leads = pytest.mark.parametrize("leads", [("II",), TWO], ids=["one", "two"])


def share(labels, wanted):
    return sum(label in wanted for label in labels) / len(labels)


@either_leads
@pytest.mark.parametrize(("rhythm", "label"), [("pvcs", "V"), ("bigeminy", "V"), ("pacs", "S")])
def test_ectopic_beats(rhythm, label, leads):
    ecg = patient(Segment("sinus", 15), Segment(rhythm, 60), Segment("sinus", 3), leads=leads)
    outcome = watch(ecg)
    assert set(outcome.labels_of(ecg, label)) == {label}
    assert set(outcome.labels_of(ecg, "N")) == {"N"}


@either_leads
@pytest.mark.parametrize("first", ["N", "V"])
def test_a_start_in_bigeminy_learns_the_right_normal(first, leads):
    ecg = patient(Segment("bigeminy", 60), Segment("sinus", 3), leads=leads)
    start = ecg.times[ecg.labels == first][1] - 0.2
    outcome = watch(ecg.overwritten(0, start, np.nan))
    assert set(outcome.labels_of(ecg, "V", start + 10)) == {"V"}
    assert set(outcome.labels_of(ecg, "N", start + 10)) == {"N"}


@pytest.mark.parametrize("name", ["106", "119"])
def test_a_start_in_real_bigeminy_learns_the_right_normal(data, name):
    whole = recorded(data / "mitdb" / name, 900)
    start = int(whole.times["".join(whole.labels).index("VN" * 6)] - 0.2)
    ecg = recorded(data / "mitdb" / name, 60, start)
    outcome = watch(ecg)
    assert share(outcome.labels_of(ecg, "V", 10), "V") >= 0.9
    assert share(outcome.labels_of(ecg, "N", 10), "N") >= 0.9


@pytest.mark.parametrize("off_s", [0, 3])
@pytest.mark.parametrize(("before", "after"), [("II", "V1"), ("V1", "II"), ("II", "aVR")])
def test_a_lead_change_leaves_no_lasting_v(before, after, off_s):
    ecg, other = sinus(90, leads=(before,)), sinus(90, leads=(after,))
    ecg = ecg.overwritten(30, 90, other.samples[ecg.rows(30, 90)])
    outcome = watch(ecg.overwritten(30, 30 + off_s, np.inf))
    assert set(outcome.labels_of(ecg, "N", start=55)) == {"N"}
    assert not outcome.physiological


def test_pvcs_are_still_found_after_the_leads_are_swapped():
    ecg = patient(Segment("sinus", 50), Segment("pvcs", 50), Segment("sinus", 3), leads=TWO)
    outcome = watch(ecg.overwritten(25, 103, ecg.samples[ecg.rows(25, 103), ::-1]))
    assert set(outcome.labels_of(ecg, "V", start=55)) == {"V"}
    assert set(outcome.labels_of(ecg, "N", start=55)) == {"N"}


def test_sustained_vt_is_not_learnt_as_normal():
    ecg = patient(Segment("sinus", 20), Segment("vt", 120, hr=160), leads=TWO)
    outcome = watch(ecg)
    assert share(outcome.labels_of(ecg, "V"), "V") >= 0.95
    assert "vtach" in outcome.active(139)


@pytest.mark.parametrize(
    ("name", "label"),
    [
        ("109", "N"),
        ("118", "N"),
        ("124", "N"),
        ("102", "Q"),
        ("104", "Q"),
        ("107", "Q"),
        ("217", "Q"),
    ],
)
def test_bundle_branch_block_and_pacing_are_not_runs_of_v(data, name, label):
    ecg = recorded(data / "mitdb" / name, 240)
    outcome = watch(ecg)
    labels = outcome.labels_of(ecg, label)
    assert share(labels, "V") <= 0.02
    assert "VVV" not in labels
    assert "vtach" not in outcome.conditions


@pytest.mark.parametrize("lead_in_s", [0.1, 30])
def test_af_is_not_a_stream_of_s(lead_in_s):
    ecg = patient(Segment("sinus", lead_in_s), Segment("af", 120, hr=105), leads=TWO)
    assert share(watch(ecg).labels_of(ecg, "N", lead_in_s + 20), "N") >= 0.95


@pytest.mark.parametrize("name", ["201", "203"])
def test_real_af_is_not_a_stream_of_s(data, name):
    ecg = recorded(data / "mitdb" / name, 180)
    assert share(watch(ecg).labels_of(ecg, "N", 20), "S") <= 0.05


@pytest.mark.parametrize(
    ("name", "label", "floor"),
    [("106", "V", 0.9), ("119", "V", 0.98), ("208", "V", 0.9), ("209", "S", 0.7)],
)
def test_floors_on_real_records(data, name, label, floor):
    ecg = recorded(data / "mitdb" / name, 600)
    outcome = watch(ecg)
    assert sum(map(len, mistakes(ecg, outcome.times).values())) <= 0.01 * len(ecg.times)
    assert share(outcome.labels_of(ecg, label), label) >= floor
    assert share(outcome.labels_of(ecg, "N"), "N") >= 0.97
