"""The offline filters, as the commands meet them: wrapped around a recording."""

import tracemalloc
from dataclasses import dataclass
from itertools import islice

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from adapters.block import Channel, Kind, Stream
from adapters.errors import InputError
from monitor.offline.cleaning import CLEANINGS, cleaned
from monitor.offline.cleaning.recording import STEP_S
from simulator.patient import synthetic
from tests.alarm_cases import CASES, ONSET_S
from tests.signals import Ecg, complexes, mistakes, recorded, sinus, steady, watch

pytestmark = pytest.mark.parametrize("name", CLEANINGS)


@dataclass
class Stored:
    """A recording in memory, read so many samples at a time."""

    samples: np.ndarray
    fs: float
    size: int = 50_000
    kinds: tuple = (Kind.ECG, Kind.ECG)
    name, comments = "stored", ()
    age = sex = start_date = start_time = None

    def __post_init__(self):
        self.length, count = self.samples.shape
        self.stream = Stream(self.fs, tuple(Channel(f"c{n}", self.kinds[n]) for n in range(count)))

    def pieces(self, start=0):
        for first in range(start, self.length, self.size):
            yield self.samples[first : first + self.size].astype(np.float32)


def read(name, samples, fs, start=0, **how):
    return np.concatenate(list(cleaned(Stored(samples, fs, **how), name).pieces(start)))


def through(name, ecg):
    return Ecg(ecg.fs, read(name, ecg.samples, ecg.fs), ecg.times, ecg.labels)


def snr_db(clean, other):
    return 10 * np.log10(clean.var() / (other - clean).var())


@pytest.mark.parametrize("fs", [100, 128, 250, 360, 500.5, 1000, 2000])
def test_wander_and_hiss_go_and_the_beats_stay_in_place(name, fs):
    ecg = complexes(steady(75, 0, 20), 20, t_mv=0.2, fs=fs)
    hiss = np.random.default_rng(0).normal(0, 0.03, ecg.samples.shape)
    noisy = ecg.samples + 300 + 0.5 * np.sin(2 * np.pi * 0.2 * ecg.t) + hiss
    result, inner = read(name, noisy, fs), ecg.rows(2, 18)
    assert snr_db(ecg.samples[inner], noisy[inner]) < 0
    assert snr_db(ecg.samples[inner], result[inner]) > 14
    for apex in ecg.times[2:-2]:
        near = ecg.rows(apex - 0.2, apex + 0.2)
        assert ecg.t[near][result[near].argmax(), 0] == pytest.approx(apex, abs=0.011)


@pytest.mark.parametrize(("noise", "gain_db"), [("bw", 12), ("ma", 4), ("em", 2)])
def test_real_noise(data, name, noise, gain_db):
    clean = recorded(data / "mitdb/122", 60).samples[:, :1]
    added = recorded(data / "noise" / noise, 180).samples[: len(clean), :1]
    noisy = clean + added * 2 * clean.std() / added.std()
    assert snr_db(clean, read(name, noisy, 360)) > snr_db(clean, noisy) + gain_db


@settings(max_examples=5)
@given(size=st.integers(50, 40_000), start=st.integers(0, 25_999), hole=st.floats(110, 130))
def test_the_way_of_reading_changes_nothing(name, size, start, hole):
    ecg = complexes(steady(70, 0, 260), 260, t_mv=0.2, fs=100).overwritten(hole, hole + 3, np.nan)
    whole = read(name, ecg.samples, 100)
    assert whole.shape == ecg.samples.shape
    np.testing.assert_array_equal(read(name, ecg.samples, 100, start, size=size), whole[start:])


def test_windows_join_without_a_seam(data, name):
    samples = recorded(data / "mitdb/119", 180).samples
    shift, seam = 60 * 360, STEP_S * 360
    joined, unbroken = read(name, samples, 360), read(name, samples[shift:], 360)
    difference = joined[seam - 360 : seam + 360] - unbroken[seam - shift - 360 : seam - shift + 360]
    assert np.abs(difference).max() < 0.025
    assert np.abs(difference[360] - difference[359]).max() < 0.005


@settings(max_examples=25)
@given(
    length=st.integers(1, 12) | st.integers(1, 1500),
    fs=st.sampled_from([100, 257.3, 2000]),
    holes=st.lists(
        st.tuples(
            st.integers(0, 1500), st.integers(1, 400), st.sampled_from([np.nan, np.inf, -3e38])
        ),
        max_size=4,
    ),
)
def test_marks_and_other_channels_stay_at_any_length(name, length, fs, holes):
    samples = np.random.default_rng(length).normal(2, 0.3, (length, 2)).astype(np.float32)
    for first, count, value in holes:
        samples[first : first + count] = value
    result = read(name, samples, fs, kinds=(Kind.ECG, Kind.PLETH))
    known = np.abs(samples[:, 0]) < 100
    np.testing.assert_array_equal(result[:, 1], samples[:, 1])
    np.testing.assert_array_equal(result[~known], samples[~known])
    assert np.all(np.abs(result[known, 0]) < 1.5)


def test_an_offset_across_a_break_is_not_smeared(name):
    ecg = complexes(steady(75, 0, 30), 30, t_mv=0.2).overwritten(14, 16, np.inf)
    moved = ecg.plus(np.where(ecg.t > 15, 50.0, 0))
    np.testing.assert_allclose(through(name, moved).samples, through(name, ecg).samples, atol=0.02)


@pytest.mark.parametrize("level", [0, 5])
def test_a_dead_lead_is_not_made_an_asystole(name, level):
    ecg = sinus(60, fs=100).overwritten(25, 45, level)
    assert watch(through(name, ecg)).conditions == watch(ecg).conditions == {"lead_off"}


@pytest.mark.parametrize("noise_mv", [0, 0.005])
def test_a_quiet_asystole_is_not_made_a_dead_lead(name, noise_mv):
    ecg = complexes(steady(80, 0, 20), 40, t_mv=0.2)
    noise = np.random.default_rng(0).normal(0, noise_mv, ecg.samples.shape)
    assert watch(through(name, ecg.plus(noise))).conditions == {"asystole"}


@pytest.mark.parametrize("alarm", ["asystole", "vtach", "vfib"])
def test_a_lethal_rhythm_still_rings(name, alarm):
    ecg = CASES[alarm]()
    outcome = watch(through(name, ecg))
    assert 0 < outcome.rang(alarm) - ONSET_S <= 10
    assert alarm in outcome.active(ONSET_S + 19)
    assert not mistakes(ecg, outcome.times, end=ONSET_S - 1)


def test_a_day_is_read_in_bounded_memory(name):
    pieces = cleaned(synthetic("sinus", fs=100, seconds=86_400), name).pieces()
    next(pieces)
    tracemalloc.start()
    try:
        held = [tracemalloc.get_traced_memory()[0] for _ in islice(pieces, 8)]
    finally:
        tracemalloc.stop()
    assert max(held) < 2e6  # the day is 69 MB


@pytest.mark.parametrize("fs", [50, 4000])
def test_a_rate_out_of_range_is_refused(name, fs):
    with pytest.raises(InputError, match="from 100 to 2000 Hz"):
        cleaned(Stored(np.zeros((10, 1)), fs), name)
