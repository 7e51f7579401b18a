"""Koç's classifiers in a bed. The bed's own tests also run with each of them."""

import numpy as np
import pytest

from monitor import Bed, InputError, Settings
from monitor.engine.classify import CLASSIFIERS, koc, learnt, rr_width
from simulator.patient import Segment
from tests.alarm_cases import CASES, ONSET_S
from tests.signals import Outcome, patient, recorded, watch
from training.classifiers.examples import views_of
from training.classifiers.fit import METHODS, train

TWO = ("II", "V1")
NORMAL = np.array([1, 0.3, 0.08, 0.02, 0.005, 0.025, 0.016, 0.03, 0.05, 30, 60, 10, 0.77, 0.8])

each = pytest.mark.parametrize("classifier", [name for name in CLASSIFIERS if name != "rules"])


def share(labels, wanted):
    return labels.count(wanted) / len(labels)


@each
@pytest.mark.parametrize(("rhythm", "label"), [("pvcs", "V"), ("bigeminy", "V"), ("pacs", "S")])
@pytest.mark.parametrize("gain", [1, -1, 0.5, 3])
def test_ectopic_beats_at_any_gain(classifier, rhythm, label, gain):
    ecg = patient(Segment("sinus", 15), Segment(rhythm, 40), Segment("sinus", 3), leads=TWO)
    outcome = watch(ecg.scaled(gain), classifier=classifier)
    assert set(outcome.labels_of(ecg, label)) == {label}
    assert set(outcome.labels_of(ecg, "N")) == {"N"}


@each
@pytest.mark.parametrize("condition", ["asystole", "vfib", "vtach"])
def test_a_lethal_rhythm_rings(classifier, condition):
    assert 0 < watch(CASES[condition](), classifier=classifier).rang(condition) - ONSET_S <= 10


@each
def test_real_tachycardia_rings(data, classifier):
    ecg = recorded(data / "mitdb/205", 90, start=240)
    onset = ecg.times["".join(ecg.labels).index("V" * 5)]
    assert 0 < watch(ecg, classifier=classifier).rang("vtach") - onset <= 10


@each
def test_sustained_vt_is_not_learnt_as_normal(classifier):
    ecg = patient(Segment("sinus", 20), Segment("vt", 120, hr=160), leads=TWO)
    assert "vtach" in watch(ecg, classifier=classifier).active(139)


@each
@pytest.mark.parametrize("name", ["106", "119", "208"])
def test_floors_on_real_records(data, classifier, name):
    ecg = recorded(data / "mitdb" / name, 600)
    outcome = watch(ecg, classifier=classifier)
    assert share(outcome.labels_of(ecg, "V"), "V") >= 0.9
    assert share(outcome.labels_of(ecg, "N"), "N") >= 0.95


@each
def test_paced_beats_stay_paced(data, classifier):
    ecg = recorded(data / "mitdb/107", 240)
    assert share(watch(ecg, classifier=classifier).labels_of(ecg, "Q"), "Q") >= 0.95


def test_each_classifier_has_a_mind_of_its_own(data):
    ecg = recorded(data / "mitdb/203", 180)
    given = {tuple(b.label for b in watch(ecg, classifier=name).beats) for name in CLASSIFIERS}
    assert len(given) == len(CLASSIFIERS)


def test_a_new_classifier_takes_over_a_running_bed():
    ecg = patient(Segment("sinus", 40), leads=TWO)
    bed = Bed(ecg.fs, ecg.names)
    before = Outcome(bed.feed(ecg.samples[ecg.rows(0, 20)])).beats[-1]
    bed.configure(Settings(classifier="neural"))
    after = Outcome(bed.feed(ecg.samples[ecg.rows(20, 40)])).beats[-1]
    assert before.decided - before.t < 0.5 < after.decided - after.t  # it waits for the next beat


def test_an_unknown_classifier_lists_the_choices():
    with pytest.raises(InputError, match="rules, nearest-neighbour, neural, rr-width"):
        Settings(classifier="best")


@pytest.mark.parametrize(
    ("rr", "width", "label"),
    [
        (0.8, 0.08, "N"),
        (0.5, 0.08, "N"),
        (0.8, 0.096, "N"),
        (0.5, 0.096, "V"),
        (0.8, 0.112, "F"),
        (1.3, 0.112, "V"),
        (0.8, 0.14, "V"),
        (np.nan, 0.14, "V"),
        (0.18, 0.14, "Q"),
    ],
)
def test_the_regions_of_the_map(rr, width, label):
    features = np.where(np.array(koc.NAMES) == "width", width, NORMAL)
    points, otherwise = rr_width.judge(koc.Measured(features, NORMAL, rr, 0.8, 0.8))
    assert ("V" if points > 0 else otherwise) == label


@pytest.mark.parametrize("rr", [0.8, np.nan])
def test_the_inputs_of_a_normal_beat_are_zero(rr):
    assert learnt.inputs(koc.Measured(NORMAL, NORMAL, rr, 0.8, 0.8)).tolist() == [0] * 16


def test_training_learns_and_repeats_itself(data):
    records = "106", "119", "208", "116", "223"
    views = [next(views_of(data / "mitdb" / record)) for record in records]
    for method in METHODS.values():
        first, second = train(method, views), train(method, views)
        assert first.predictivity > 80
        np.testing.assert_equal(first.weights, second.weights)
