import numpy as np
import pytest

from monitor.engine.classify import koc
from monitor.engine.dsp.timebase import RATE

# An R of 1 mV and an S of 0.5 mV, between samples 10 and 40.
RS = np.interp(np.arange(50), [10, 19, 25, 28, 40], [0, 1, 0, -0.5, 0]).astype(np.float32)


def named(wave):
    return dict(zip(koc.NAMES, koc.features(wave.astype(np.float32), 10, 40), strict=True))


def test_the_features_of_two_triangles():
    assert named(RS) == pytest.approx(
        {
            "positive_peak": 1,
            "negative_peak": 0.5,
            "width": 30 / RATE,
            "positive_area": 7.5 / RATE,
            "negative_area": 3.75 / RATE,
            "area": 11.25 / RATE,
            "time_near_peak": 4 / RATE,
            "to_positive_peak": 9 / RATE,
            "to_negative_peak": 18 / RATE,
            "first_slope": RATE / 9,
            "middle_slope": 1.5 * RATE / 9,
            "last_slope": 0.5 * RATE / 12,
            "peak_ratio": 2 / 3,
            "area_ratio": 7.5 / 11.25,
        },
        rel=1e-5,
    )


def test_a_sloping_baseline_changes_nothing():
    assert named(RS + 2 + np.arange(50) / 64) == pytest.approx(named(RS), rel=1e-4)


@pytest.mark.parametrize("wave", [0 * RS, np.abs(RS), -np.abs(RS)], ids=["flat", "r", "qs"])
@pytest.mark.parametrize("offset", [10, 40])
def test_degenerate_complexes_have_finite_features(wave, offset):
    assert np.isfinite(koc.features(wave, 10, offset)).all()


def test_departure_grows_with_the_difference():
    normal = koc.features(RS, 10, 40)
    same, taller, inverted = (
        koc.departure(koc.features(np.float32(gain) * RS, 10, 40), normal) for gain in (1, 1.1, -1)
    )
    assert 0 == same < taller < inverted <= 1
