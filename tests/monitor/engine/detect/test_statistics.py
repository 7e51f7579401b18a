"""The detectors' statistics are their papers' formulas, wherever a block begins."""

import numpy as np
import pytest
from numpy.lib.stride_tricks import sliding_window_view as windows

from monitor.engine.detect import aclm, derivative, digital_filter, gim, neural, wavelet
from training import detector as training

LINE = np.random.default_rng(0).normal(0, 0.3, 300)
KINDS = [
    (derivative, derivative.Derivative),
    (derivative, derivative.SixPointDerivative),
    (digital_filter, digital_filter.DigitalFilter),
    (neural, neural.Neural),
    (aclm, aclm.Aclm),
    (gim, gim.Gim),
    (wavelet, wavelet.Wavelet),
]


@pytest.mark.parametrize(("module", "kind"), KINDS)
def test_each_value_rests_on_its_span_alone_to_the_last_bit(module, kind):
    statistic, span = kind(250).statistic, module.METHOD.span
    alone = [statistic(window.copy()).item() for window in windows(LINE, span)]
    assert alone == statistic(LINE).tolist()
    assert len(statistic(LINE[: span - 1])) == 0


@pytest.mark.parametrize(("module", "kind"), KINDS)
def test_the_root_follows_the_gain_of_either_sign(module, kind):
    statistic = kind(250).statistic
    expected = 3**module.METHOD.degree * statistic(LINE)
    assert statistic(-3 * LINE) == pytest.approx(expected, rel=0.01)


def test_the_derivative_is_the_level_that_most_of_a_window_reaches():
    x = LINE
    y2 = 1.3 * abs(x[4:-1] - x[2:-3]) + 1.1 * abs(x[5:] - 2 * x[3:-2] + x[1:-4])
    expected = np.sort(windows(y2, 20))[:, -14]
    assert derivative.Derivative(250).statistic(x) == pytest.approx(expected)


def test_the_six_point_derivative_has_hassos_gain_on_a_ramp():
    level = derivative.SixPointDerivative(250).statistic(np.arange(40.0))
    assert level == pytest.approx(1.3 * 0.365 * (5 + 3 * 0.35 + 0.022))


def test_the_digital_filter_passes_a_peak_but_not_a_step():
    statistic, t = digital_filter.DigitalFilter(250).statistic, np.arange(-50, 51) / 4
    assert statistic(np.exp(-t * t)).argmax() == 50 - digital_filter.METHOD.span // 2
    assert not statistic(np.tanh(t)).any()


def test_the_geometrical_index_is_the_product_of_its_five_measures():
    y = np.convolve(LINE[: gim.METHOD.span], aclm.SCALE, "valid")
    wave, slope = y[1:-1], np.diff(y)[1:] * 250
    area, length = abs(wave).sum(), np.hypot(1, slope).sum()
    others = abs(slope).sum() * abs(np.diff(y, 2) * 250).sum() * wave.var() * len(wave)
    assert gim.Gim(250).statistic(LINE)[0] == pytest.approx(area * length * others)
    area = abs(y[2:]).sum()
    assert aclm.Aclm(250).statistic(LINE)[1] == pytest.approx(area * length)


def test_the_wavelet_is_db4():
    pywt = pytest.importorskip("pywt")
    impulse = np.eye(1, 256)[0]
    levels = pywt.swt(impulse, "db4", level=3, trim_approx=True)
    rebuilt = pywt.iswt([levels[0], *np.zeros((3, 256))], "db4")
    gain = wavelet.approximation(np.fft.rfftfreq(256, 1 / wavelet.RATE), 3)
    assert gain == pytest.approx(abs(np.fft.rfft(rebuilt)), abs=1e-9)


def test_a_network_fitted_on_one_record_finds_the_beats_of_another(data):
    rng = np.random.default_rng(0)
    weights = training.fit(*training.examples(data / "mitdb/119", rng), rng)
    unseen, targets = training.examples(data / "mitdb/122", rng)
    heights = np.array([neural.respond(window, *weights).item() for window in unseen])
    said = heights / np.sqrt(np.square(unseen).mean(axis=1)) > 0.5
    assert said[targets == 0].mean() < 0.05
    assert said[targets == 1].mean() > 0.5
