"""What every suite provides, and the arithmetic that they share."""

from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import Any

from monitor.evaluation.reference import Reference

Figures = dict[str, int | float | None]
"""Percentages, unless the name says otherwise. None where there was nothing to measure."""


@dataclass(slots=True)
class Tally:
    """Raw counts. Records are pooled by adding them, which gives EC57's gross statistics."""

    counts: Counter[str] = field(default_factory=Counter)
    delays_s: list[float] = field(default_factory=list)
    seconds: float = 0.0

    def add(self, other: "Tally") -> None:
        """Pool another tally into this one."""
        self.counts.update(other.counts)
        self.delays_s += other.delays_s
        self.seconds += other.seconds


@dataclass(frozen=True, slots=True)
class Suite:
    """One way to score. `errors` ranks the records, and `error_unit` says what it counts.

    `tally` takes a record's events or, in a suite of waves, its delineated beats.
    """

    tally: Callable[[Reference, Sequence[Any]], Tally]
    figures: Callable[[Tally], Figures]
    errors: Callable[[Tally], int]
    error_unit: str
    takes_vitals: bool = False


def share(good: int, bad: int) -> float | None:
    """Return `good` as a percentage of both."""
    return round(100 * good / (good + bad), 2) if good + bad else None


def outcome(present: bool, reported: bool) -> str:
    """Name a true or false positive or negative: tp, fp, tn or fn."""
    return ("t" if present == reported else "f") + ("p" if reported else "n")
