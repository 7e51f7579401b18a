"""Couplets and runs of ectopic beats, compared run by run as in ANSI/AAMI EC57.

Each run of one annotator is set against the other's longest within it, give or take the matching
window. It is found if that is of its own class or a longer one. Departure: flutter is left out,
as it is for beats, and atrial fibrillation does not count as a supraventricular run.
"""

from collections import Counter
from collections.abc import Iterator, Sequence
from itertools import groupby

import numpy as np

from monitor.evaluation.episodes import Times
from monitor.evaluation.matching import WINDOW_S
from monitor.evaluation.suite import Figures, share

LABELS = {"v": "VF", "s": "S"}  # a fusion beat counts in a ventricular run
FEWEST_BEATS = {"couplet": 2, "short_run": 3, "long_run": 6}

Beats = tuple[Times, Sequence[str]]


def count_runs(reference: Beats, found: Beats) -> Counter[str]:
    """Return the hits and misses each way. The two ways need not have the same hits."""
    return Counter(
        f"{kind}_{size}_{way}_{'hit' if hit else 'miss'}"
        for kind, labels in LABELS.items()
        for way, one, other in (("se", reference, found), ("ppv", found, reference))
        for size, hit in _compared(one, other, labels)
    )


def run_figures(counts: Counter[str]) -> Figures:
    """Return the reference's count of each class, with sensitivity and positive predictivity."""
    figures: Figures = {}
    for name in (f"{kind}_{size}" for kind in LABELS for size in FEWEST_BEATS):
        figures[f"{name}s"] = counts[f"{name}_se_hit"] + counts[f"{name}_se_miss"]
        for key in f"{name}_se", f"{name}_ppv":
            figures[key] = share(counts[f"{key}_hit"], counts[f"{key}_miss"])
    return figures


def _compared(one: Beats, other: Beats, labels: str) -> Iterator[tuple[str, bool]]:
    for first, count in _runs(one[1], labels):
        if sizes := [size for size, fewest in FEWEST_BEATS.items() if count >= fewest]:
            window = one[0][first] - WINDOW_S, one[0][first + count - 1] + WINDOW_S
            within = other[1][slice(*np.searchsorted(other[0], window))]
            longest = max((beats for _, beats in _runs(within, labels)), default=0)
            yield sizes[-1], longest >= FEWEST_BEATS[sizes[-1]]


def _runs(beats: Sequence[str], labels: str) -> Iterator[tuple[int, int]]:
    """Yield the index of each run's first beat, and its number of beats."""
    first = 0
    for ectopic, group in groupby(beats, lambda label: label in labels):
        count = len(list(group))
        if ectopic:
            yield first, count
        first += count
