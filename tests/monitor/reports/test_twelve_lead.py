import re
from xml.etree import ElementTree

import numpy as np
import pytest

from monitor.reports.twelve_lead import HEIGHT_MM, arrange, printout
from monitor.resting.model import STANDARD_LEADS

FS = 500
T = np.arange(10 * FS) / FS


def traces(picture):
    """Return the points of each trace, in mm."""
    paths = [path.get("d") for path in ElementTree.fromstring(picture).iter("path")]
    drawn = [re.findall(r"(-?[\d.]+),(-?[\d.]+)", d) for d in paths if not re.search("[hHv]", d)]
    return [np.array(points, float) for points in drawn]


def test_twelve_leads_are_three_by_four_with_a_rhythm_strip():
    assert [" ".join(row) for row in arrange(STANDARD_LEADS)] == [
        "I aVR V1 V4",
        "II aVL V2 V5",
        "III aVF V3 V6",
        "II",
    ]


@pytest.mark.parametrize("standard", [0, 1, 6, 7, 12])
@pytest.mark.parametrize("others", [1, 4])
def test_every_lead_is_drawn(standard, others):
    names = [*STANDARD_LEADS[:standard], *(f"X{n}" for n in range(others))]
    picture = printout(dict.fromkeys(names, np.sin(T)), FS).picture
    assert set(names) <= {text.text for text in ElementTree.fromstring(picture).iter("text")}


def test_a_few_leads_each_get_the_whole_width():
    lines = traces(printout({"MLII": np.sin(T), "V1": np.cos(T)}, FS).picture)
    assert [np.ptp(line[:, 0]) for line in lines] == pytest.approx([250, 250], abs=0.1)


def test_the_scale_is_true_and_time_runs_on_across_columns():
    leads = {name: np.zeros(len(T)) for name in STANDARD_LEADS}
    leads["V1"][6 * FS] = 1.5
    lines = traces(printout(leads, FS).picture)
    start, v1 = lines[0][0], lines[2]
    assert v1[v1[:, 1].argmin()] - start == pytest.approx([6 * 25, -15])
    assert len(lines) == 13


def test_an_absent_lead_keeps_its_place_and_says_so():
    picture = printout({name: np.sin(T) for name in STANDARD_LEADS if name != "V2"}, FS).picture
    assert "V2: no signal" in picture
    assert len(traces(picture)) == 12


def test_large_waves_keep_their_gain_and_are_named_if_cut_off():
    wave = np.sin(4 * np.pi * T)
    drawn = printout(dict.fromkeys(STANDARD_LEADS, 3 * wave) | {"V4": 9 * wave}, FS)
    assert ElementTree.fromstring(drawn.picture).get("height") == f"{HEIGHT_MM}mm"
    assert np.ptp(traces(drawn.picture)[0][:, 1]) == pytest.approx(60, abs=0.1)
    assert drawn.cut_off == ["V4"]
