import numpy as np
import pytest

from monitor.evaluation.runs import count_runs, run_figures


@pytest.mark.parametrize(
    ("true", "said", "expected"),
    [
        ("NVVN", "NVFN", {"v_couplet_se": 100, "v_couplet_ppv": 100}),
        ("NVNN", "NVVN", {"v_couplet_ppv": 0}),
        ("NVVNN", "NVVVN", {"v_couplet_se": 100, "v_short_run_ppv": 0}),
        ("VVVVVVV", "VVVNVVV", {"v_long_run_se": 0, "v_short_run_ppv": 100}),
        ("NVVNN", "NNVVN", {"v_couplet_se": 0, "v_couplet_ppv": 0}),
        ("SSSNSSS", "SSSNSNS", {"s_short_run_se": 50, "s_short_run_ppv": 100}),
    ],
)
def test_a_run_is_found_by_one_of_its_class_or_longer_within_it(true, said, expected):
    times = np.arange(len(true)) / 2
    figures = run_figures(count_runs((times, true), (times + 0.1, said)))
    shares = {k: v for k, v in figures.items() if k.endswith(("se", "ppv")) and v is not None}
    assert shares == expected
