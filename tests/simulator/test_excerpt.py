import numpy as np
import pytest
from scipy.signal import resample_poly

from adapters.block import LEAD_OFF
from simulator import patient
from simulator.excerpt import Excerpt
from tests.wires import whole


@pytest.mark.parametrize("piece", [7, 1000])
@pytest.mark.parametrize("fs", [125, 256, 500])
def test_resampling_leaves_no_seams(fs, piece, monkeypatch):
    monkeypatch.setattr(patient, "PIECE_LENGTH", piece)
    source = patient.synthetic("sinus", fs=360, seconds=10.1)
    excerpt = Excerpt(source, [1], fs=fs)
    expected = resample_poly(whole(source)[:, 1:], fs, 360, padtype="edge")
    np.testing.assert_allclose(whole(excerpt), expected, atol=1e-5)
    assert excerpt.length == len(expected)
    np.testing.assert_array_equal(np.concatenate(list(excerpt.pieces(900))), whole(excerpt)[900:])


def test_lead_off_survives_resampling():
    samples = whole(Excerpt(patient.synthetic("lead-off"), [0], fs=125, seconds=30))
    assert len(samples) == 30 * 125
    assert np.flatnonzero(~np.isfinite(samples)).tolist() == list(range(14 * 125, 26 * 125))
    assert samples[14 * 125] == LEAD_OFF
