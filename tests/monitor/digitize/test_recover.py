import numpy as np
import pytest
import wfdb
from PIL import Image, ImageDraw

from adapters.errors import InputError
from benchmarks.digitize import snr
from benchmarks.printouts import GRIDS, random_style
from monitor.digitize.model import LEADS, Options
from monitor.digitize.recover import recover
from tests.monitor.digitize.pages import digitized, ecg, page

MV = ecg()
V2 = LEADS.index("V2")


def check(found, printed, mv=MV, least_db=15):
    assert found.mv.shape == mv.shape
    assert np.median(snr(mv, found.mv, printed)) > least_db
    assert np.isfinite(found.mv[printed]).mean() > 0.98
    assert np.isnan(found.mv[~printed]).all()


@pytest.mark.parametrize(
    "style",
    [
        {"layout": "3x4", "strips": (), "separator": "bar", "pulse": "right", "surround": 30},
        {"layout": "3x4", "strips": ("V1", "II", "V5"), "grid": GRIDS[6], "skew": -3},
        {"layout": "6x2", "strips": (), "renderer": "matplotlib", "pulse": "none", "frame": True},
    ],
)
def test_the_layout_is_detected_and_only_printed_samples_are_given(style):
    found, printed = digitized(MV, **style)
    assert (found.layout, found.strips, found.notes) == (style["layout"], style["strips"], ())
    check(found, printed)
    assert abs(np.nanmedian(found.mv - MV)) < 0.03


def test_traces_that_cross_into_the_next_row():
    mv = ecg(V2=(0.06, 0, 0.3, 2.4, 0, 0.5), V3=(0.07, 0, 0.2, 0.2, 0, 0.3))
    found, printed = digitized(mv, layout="12x1", strips=(), pitch=17, header=False)
    check(found, printed, mv)
    assert np.nanmin(found.mv[:, V2]) == pytest.approx(-2.4, abs=0.2)
    assert np.nanmax(found.mv[:, V2 + 1]) < 0.5


@pytest.mark.parametrize("degrees", [90, 180])
def test_a_turned_page(degrees):
    image, printed = page(MV, pulse="none")
    check(recover(image.rotate(degrees, expand=True), Options()), printed)


def test_speed_and_gain():
    mv = MV[:2500]
    options = Options(speed=50, gain=5, layout="3x4", strips=("V5",))
    found, printed = digitized(mv, options, speed=50, gain=5, strips=("V5",), dpi=100)
    check(found, printed, mv)
    assert found.notes == ()


def test_a_pulse_of_another_height_is_pointed_out():
    found, _ = digitized(MV, gain=5, strips=())
    assert found.notes == ("the calibration pulse is 5 mm high, but --gain is 10",)


def test_strokes_that_are_set_off_by_their_direction():
    """Pillow draws lines of two pixels so."""
    found, printed = digitized(MV, dpi=200, smooth=1, pen=0.25, strips=())
    check(found, printed, least_db=18)


def test_columns_that_all_show_the_same_seconds():
    mv = MV.copy()
    mv[:, 3:] = np.tile(MV[:1250, 3:], (4, 1))
    found, _ = digitized(mv)
    assert np.nanstd(found.mv[:1250, V2] - MV[:1250, V2]) < 0.05
    assert np.isnan(found.mv[1250:, V2]).all()


def test_what_is_not_there_stays_missing():
    mv = MV.copy()
    mv[:, V2] = np.nan
    image, _ = page(mv, skew=0, strips=())
    draw, mm = ImageDraw.Draw(image), 150 / 25.4
    draw.rectangle((40 * mm, 8 * mm, 58 * mm, 32 * mm), "black")  # lead I, from 0.8 to 1.52 s
    found = recover(image, Options())
    assert np.isnan(found.mv[:, V2]).all()
    assert np.isnan(found.mv[410:750, 0]).all()
    assert np.isfinite(found.mv[800:1240, 0]).all()
    assert found.notes[:2] == (
        "0.8 s of lead I cannot be traced, and is left missing",
        "lead V2 cannot be traced, and is left missing",
    )


def test_an_empty_row_does_not_rename_the_others():
    mv = MV.copy()
    mv[:, [3, 9]] = np.nan
    found, printed = digitized(mv, layout="6x2", strips=(), pitch=24)
    assert np.isnan(found.mv[:, [3, 9]]).all()
    assert np.nanstd((found.mv - mv)[printed]) < 0.05


WALKS = np.random.default_rng(0).normal(0, 0.005, MV.shape).cumsum(axis=0)


@pytest.mark.parametrize(
    ("mv", "style", "cause"),
    [
        (MV * np.nan, {}, "rows of traces"),
        (MV * 0, {}, "rows of traces"),
        (MV, {"grid": ((255, 255, 255),) * 2}, "no flat, even grid"),
        (WALKS, {"layout": "6x2"}, "no beats in common"),
    ],
    ids=["empty", "ruled", "no grid", "a chart"],
)
def test_a_page_without_an_ecg_is_refused(mv, style, cause):
    with pytest.raises(InputError, match=f"no ECG found.*{cause}"):
        digitized(mv, dpi=100, strips=(), **style)


@pytest.mark.parametrize("spread", [1, 256])
def test_a_blank_or_noisy_picture_is_refused(spread):
    noise = np.random.default_rng(0).integers(0, spread, (500, 700, 3), np.uint8)
    with pytest.raises(InputError, match="no ECG found"):
        recover(Image.fromarray(noise), Options())


def test_a_layout_that_does_not_fit_is_refused():
    with pytest.raises(InputError, match="found 4 rows of ECG, which does not fit 6x2"):
        digitized(MV, Options(layout="6x2"), dpi=100)


def test_a_real_record_in_a_random_style(data):
    header = min((data / "ptbxl").glob("*.hea"))
    mv = wfdb.rdrecord(header.with_suffix("")).p_signal
    style = random_style(np.random.default_rng(0), layout="3x4", strips=("II",))
    found, printed = digitized(mv, **vars(style))
    assert np.median(snr(mv, found.mv, printed)) > 15
