import pytest
from hypothesis import given
from hypothesis import strategies as st

from monitor.evaluation.matching import match

TIMES = st.lists(st.integers(0, 3000), unique=True).map(lambda ms: [t / 1000 for t in sorted(ms)])


@pytest.mark.parametrize(
    ("reference", "detected", "pairs"),
    [
        ([], [1], {}),
        ([1], [], {}),
        ([1000.1], [1000.25], {0: 0}),
        ([1], [1.151], {}),
        ([1], [0.9, 1.02], {0: 1}),
        ([1, 1.2], [1.12], {1: 0}),
        ([1, 2, 3], [1.1, 2.5, 2.9], {0: 0, 2: 2}),
    ],
)
def test_each_beat_takes_its_nearest_within_the_window(reference, detected, pairs):
    assert match(reference, detected) == pairs


@given(TIMES, TIMES)
def test_pairs_are_close_one_to_one_and_symmetric(reference, detected):
    pairs = match(reference, detected)
    assert all(abs(reference[i] - detected[j]) < 0.1501 for i, j in pairs.items())
    assert list(pairs.values()) == sorted(set(pairs.values()))
    assert match(detected, reference) == {j: i for i, j in pairs.items()}
