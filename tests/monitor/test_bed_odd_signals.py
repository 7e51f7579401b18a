"""No signal, however unlike an ECG, breaks the analysis."""

import numpy as np
import pytest

from monitor import Beat, Bed, Vitals

FS, SECONDS = 250, 50
T = np.arange(FS * SECONDS) / FS


def train(period, phase=0.0):
    return np.exp(-((((T + phase) % period - period / 2) / 0.012) ** 2))


def assert_analysed(samples):
    bed = Bed(FS, [f"ECG{number}" for number in range(samples.shape[1])])
    events = bed.feed(samples) + bed.finish()
    assert [e.t for e in events if isinstance(e, Vitals)] == list(range(1, SECONDS + 1))
    times = [e.t for e in events if isinstance(e, Beat)]
    assert times == sorted(times)


@pytest.mark.parametrize("mv", [0.2, 1, 5, 50])
def test_complexes_so_fast_that_an_averaged_beat_holds_many(mv):
    for period in np.arange(0.08, 0.35, 0.007):
        assert_analysed(mv * train(period)[:, None])


@pytest.mark.parametrize("seed", range(20))
def test_leads_that_have_nothing_in_common(seed):
    random = np.random.default_rng(seed)

    def lead():
        period = random.uniform(0.1, 0.7)
        kinds = train(period, random.random()), np.sin(T / period * 6), random.normal(size=len(T))
        wave = kinds[random.integers(3)] * random.choice([0.2, 1, 5, 1e4])
        start = random.integers(len(T))
        wave[start : start + random.integers(3 * FS)] = random.choice([np.nan, np.inf, 0, 50])
        return wave

    assert_analysed(np.column_stack([lead() for _ in range(random.choice([1, 2, 3, 16]))]))
