import numpy as np
import pytest
from scipy import signal

from monitor.engine.dsp import biquad


def as_ba(section):
    return np.array(section[:3]), np.array([1, *section[3:]])


@pytest.mark.parametrize("fs", [100, 250, 2000])
@pytest.mark.parametrize("hz", [0.5, 15, 40])
@pytest.mark.parametrize(("design", "kind"), [(biquad.low_pass, "low"), (biquad.high_pass, "high")])
def test_butterworth_sections_are_scipys(design, kind, hz, fs):
    np.testing.assert_allclose(as_ba(design(hz, fs)), signal.butter(2, hz, kind, fs=fs), rtol=1e-8)


@pytest.mark.parametrize("hz", [50, 60])
def test_a_notch_removes_mains_and_keeps_the_qrs_band(hz):
    _, gain = signal.freqz(*as_ba(biquad.notch(hz, 250, 5)), [hz, 0, 10, 20], fs=250)
    assert np.abs(gain) == pytest.approx([0, 1, 1, 1], abs=0.01)


def test_group_delay_is_scipys():
    sections = [biquad.high_pass(5, 250), biquad.low_pass(15, 250)]
    expected = sum(signal.group_delay(as_ba(s), [10], fs=250)[1][0] for s in sections)
    assert biquad.group_delay(sections, 10, 250) == pytest.approx(expected)


def test_stepping_is_scipys_filter():
    section = biquad.low_pass(15, 250)
    state = np.array([biquad.at_rest(section)], biquad.SECTION)
    x = np.random.default_rng(0).normal(size=500)
    y = [biquad.step(state[0], value) for value in x]
    np.testing.assert_allclose(y, signal.lfilter(*as_ba(section), x), atol=1e-12)
