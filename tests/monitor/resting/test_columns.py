"""Leads that each cover only a column of a printout."""

import numpy as np
import pytest

from monitor.reports.twelve_lead import arrange
from monitor.resting import interpret
from monitor.resting.model import STANDARD_LEADS
from tests.monitor.resting.drawn import Drawn, draw


def in_columns(drawn, columns, strips=()):
    time = np.arange(drawn.length) * columns // drawn.length
    return Drawn(
        {
            name: np.where((time == number * columns // 12) | (name in strips), lead, np.nan)
            for number, (name, lead) in enumerate(drawn.leads.items())
        }
    )


@pytest.mark.parametrize("hr", [48, 70, 110])
@pytest.mark.parametrize(("columns", "strips"), [(4, ()), (4, ("II",)), (2, ())])
def test_columns_are_read_like_the_whole_record(hr, columns, strips):
    drawn = draw(hr=hr, qt=0.39 if hr < 100 else 0.32)
    whole, cut = interpret(drawn), interpret(in_columns(drawn, columns, strips))
    for name, slack in {"hr": 1, "pr_ms": 6, "qrs_ms": 6, "qt_ms": 8, "qrs_axis": 5}.items():
        assert cut.measurements[name] == pytest.approx(whole.measurements[name], abs=slack)
    assert {f.code for f in cut.findings} == {f.code for f in whole.findings}
    assert {beat.label for beat in cut.beats} == {"N"}


def test_the_rhythm_strip_is_a_lead_that_is_whole():
    assert arrange(STANDARD_LEADS, ["V5"])[-1] == ["V5"]
