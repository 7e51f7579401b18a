import numpy as np
import pytest
from scipy.stats import mannwhitneyu

from benchmarks.lvh import Case, figures, roc_area


def test_the_area_agrees_with_mann_whitney_despite_ties():
    random = np.random.default_rng(0)
    positive, negative = random.integers(2, 9, 20) / 5, random.integers(0, 7, 50) / 5
    expected = mannwhitneyu(positive, negative).statistic / (20 * 50)
    assert roc_area(positive, negative) == pytest.approx(expected)


def test_a_criterion_that_is_left_out_counts_as_not_met():
    def case(has_lvh, share):
        return Case(has_lvh, {"mdv_mm": share > 1}, {"mdv_mm": share})

    cases = [case(True, 1.5), Case(True, {}, {}), case(False, 1.2), *[case(False, 0.5)] * 3]
    assert figures(cases, "mdv_mm") == pytest.approx([50, 75, 50, 50])
