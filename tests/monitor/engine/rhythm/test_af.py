import math
from itertools import pairwise

import numpy as np
import pytest
import wfdb
from numba import njit

from monitor.bed import Bed
from monitor.engine.classify.morphology import Morphology
from monitor.engine.detect import trust
from monitor.engine.dsp.history import History
from monitor.engine.dsp.rows import table_for
from monitor.engine.dsp.timebase import MASK, RATE
from monitor.engine.rhythm import af, af_measures

UNDECIDED = -1.0  # the log odds of a second reader that leans neither way
BEFORE = np.arange(-100, 0)
P_WAVE_MV = 0.12 * np.exp(-0.5 * ((BEFORE + 42) / 6) ** 2)


@njit
def add(states, clean, leads, p_waves, shapes, rr, conducted, read):
    af.add(states[0], af_measures.Atria(clean, leads, p_waves), shapes[0], rr, conducted, read)


class Heart:
    """Writes atrial waves into a real history, and hands the beats to the detector."""

    def __init__(self):
        self.history = History(RATE, [0])
        leads, states = trust.new_leads(1), table_for(af.AtrialFibrillation)
        leads["weight"] = 1
        self.state = states, self.history.clean, leads, af_measures.new_p_waves(1)
        self.af = states.view(np.recarray)[0]
        self.random = np.random.default_rng(1)
        self.t = 1.0

    def beat(self, intervals, p_waves, conducted=True, error=0.01):
        """Return whether fibrillation was on after each beat."""
        states = []
        for rr in intervals:
            self.t += 30 if math.isnan(rr) else rr
            at = round(self.t * RATE)
            turns = self.random.uniform(5, 8) * BEFORE / RATE + self.random.random()
            wave = P_WAVE_MV if p_waves else 0.04 * np.sin(2 * np.pi * turns)
            self.history.clean[0, (at + BEFORE) & MASK] = wave + self.random.normal(0, 0.01, 100)
            shape = table_for(Morphology)
            shape["at"], shape["template_width_s"], shape["own_error"] = at, 0.09, error
            add(*self.state, shape, rr, conducted, UNDECIDED)
            states.append(self.af.active)
        return states

    def sinus(self, beats):
        return self.beat(self.random.normal(0.8, 0.01, beats), p_waves=True)

    def fibrillate(self, beats, rr=0.65, error=0.01):
        return self.beat(rr * self.random.lognormal(0, 0.18, beats), p_waves=False, error=error)


@pytest.fixture
def heart():
    return Heart()


def test_a_stream_that_opens_in_fibrillation_is_recognised_within_15_beats(heart):
    assert heart.fibrillate(15)[-1]
    assert heart.af.since < 4


def test_onset_and_end_are_dated_back(heart):
    heart.sinus(60)
    onset = heart.t
    assert all(heart.fibrillate(100)[25:])
    assert heart.af.since == pytest.approx(onset, abs=4)
    assert heart.af.likelihood > 0.9
    end = heart.t
    assert not any(heart.sinus(60)[20:])
    assert heart.af.since == pytest.approx(end, abs=4)
    assert heart.af.likelihood < 0.1


def test_slow_fibrillation_is_recognised(heart):
    assert all(heart.fibrillate(100, rr=1.2)[30:])


@pytest.mark.parametrize(
    "intervals",
    [
        pytest.param([0.5, 1.0] * 100, id="bigeminy"),
        pytest.param([0.8, 0.5, 1.0] * 70, id="trigeminy"),
        pytest.param([0.8, 0.8, 1.6, 0.8, 0.3, 0.5, 0.8] * 30, id="missed and false beats"),
        pytest.param([0.35] * 200, id="regular tachycardia"),
    ],
)
@pytest.mark.parametrize("p_waves", [True, False])
def test_patterned_rhythms_are_not_fibrillation(heart, intervals, p_waves):
    heart.sinus(30)
    assert not any(heart.beat(intervals, p_waves)[40:])


def test_sinus_arrhythmia_is_not_fibrillation(heart):
    assert not any(heart.beat(0.9 + 0.15 * np.sin(np.arange(200) * 1.1), p_waves=True))


def test_p_waves_refute_an_irregular_rhythm(heart):
    assert not any(heart.beat(0.8 * heart.random.lognormal(0, 0.18, 300), p_waves=True))


def test_ventricular_beats_do_not_make_a_rhythm_irregular(heart):
    states = heart.sinus(20)
    for early in heart.random.uniform(0.35, 0.7, 60):
        states += heart.beat([early], p_waves=False, conducted=False)
        states += heart.beat([1.6 - early, 0.8], p_waves=True)
    assert not any(states)


def test_noise_does_not_start_fibrillation_and_does_not_end_it(heart):
    heart.sinus(30)
    assert not any(heart.fibrillate(60, rr=0.7, error=0.3))
    assert heart.fibrillate(40)[-1]
    assert all(heart.fibrillate(60, error=0.3))


def test_fibrillation_does_not_outlast_a_paced_rhythm(heart):
    heart.fibrillate(40)
    assert not heart.beat([0.85] * 200, p_waves=False, conducted=False)[-1]


def test_no_onset_is_dated_back_across_a_break(heart):
    heart.sinus(30)
    assert not any(heart.fibrillate(5))
    heart.beat([math.nan], p_waves=False)
    resumed = heart.t
    assert heart.fibrillate(40)[-1]
    assert heart.af.since >= resumed - 0.01


def test_the_reason_gives_the_measurements(heart):
    heart.sinus(20)
    heart.fibrillate(60, rr=0.5)
    reason = af.explain(heart.af.mean_rr, heart.af.mean_novelty, heart.af.mean_likeness)
    rate = int(reason.split(" bpm")[0].split()[-1])
    assert 100 < rate < 140
    assert "P waves" in reason


def rhythms(data, name, seconds, block=None):
    header = wfdb.rdheader(str(data / name))
    record = wfdb.rdrecord(str(data / name), sampto=int(seconds * header.fs))
    samples = record.p_signal.astype(np.float32)
    bed, block = Bed(record.fs, record.sig_name), block or len(samples)
    events = [e for i in range(0, len(samples), block) for e in bed.feed(samples[i : i + block])]
    return [e for e in events + bed.finish() if hasattr(e, "rhythm")]


def test_a_recorded_episode_is_found_whatever_the_block_size(data):
    events = rhythms(data, "mitdb/201", 450)  # annotated as fibrillation for its first 378 s
    [(start, end)] = [pair for pair in pairwise(events) if pair[0].rhythm == "afib"]
    assert (start.rhythm, end.rhythm) == ("afib", "sinus")
    assert start.onset < 10
    assert end.onset == pytest.approx(378, abs=15)
    assert rhythms(data, "mitdb/201", 450, block=97) == events


@pytest.mark.parametrize("name", ["mitdb/106", "mitdb/119", "mitdb/209", "mitdb/220"])
def test_recorded_ectopy_is_not_fibrillation(data, name):
    named = {e.rhythm for e in rhythms(data, name, 900)}
    assert "sinus" in named
    assert "afib" not in named
