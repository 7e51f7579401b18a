"""The conditions in a rules file: a fixed grammar of comparisons, which is parsed and never run.

condition  = ["N of LEAD LEAD ...:"] comparison ["and" comparison ...]
comparison = NAME ("<" | "<=" | ">" | ">=" | "=") (NUMBER | "low" | "high" | MEASUREMENT)
           | "shape = " SHAPE ["/" SHAPE ...]
"""

import operator
import re
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass

from adapters.errors import InputError
from monitor.resting.model import STANDARD_LEADS, Amplitudes
from monitor.resting.vocabulary import LEAD_MEASUREMENTS, MEASUREMENTS

OPERATORS: dict[str, tuple[Callable[[float, float], bool], str]] = {
    "<": (operator.lt, "under"),
    "<=": (operator.le, "at most"),
    ">": (operator.gt, "over"),
    ">=": (operator.ge, "at least"),
    "=": (operator.eq, ""),
}
BOUNDS = ("low", "high")
LONGEST_CONDITION = 300  # characters

_COMPARISON = re.compile(r"(\w+) ?(<=|>=|<|>|=) ?(\S+)")
_NUMBER = re.compile(r"[-+]?(\d{1,9}(\.\d*)?|\.\d+)", re.ASCII)
_SHAPE = re.compile(r"([qrs]'?)+", re.IGNORECASE)
_SCOPE = re.compile(r"(?:(\d{1,2}) of )?(.*)", re.ASCII)


@dataclass(frozen=True, slots=True)
class Facts:
    """What conditions are tested against."""

    measurements: Mapping[str, float | None]
    leads: Mapping[str, Amplitudes]
    ranges: Mapping[str, tuple[float, float]]


@dataclass(frozen=True, slots=True)
class Comparison:
    """One measurement against a limit."""

    name: str
    sign: str
    limit: float | str

    def evidence(self, facts: Facts, lead: Amplitudes | None) -> str | None:
        """Return the comparison in words if it holds. What was not measured never holds."""
        if lead and self.name == "shape":
            return f"shape {lead.shape}" if lead.shape in str(self.limit).split("/") else None
        value = getattr(lead, self.name) if lead else facts.measurements.get(self.name)
        limit = self._limit(facts)
        test, words = OPERATORS[self.sign]
        term = (LEAD_MEASUREMENTS if lead else MEASUREMENTS)[self.name]
        if value is None or limit is None or not test(round(value, term.decimals), limit):
            return None
        return f"{term.words} {term.amount(value)}" + (f" ({words} {limit:g})" if words else "")

    def _limit(self, facts: Facts) -> float | None:
        if not isinstance(self.limit, str):
            return self.limit
        if self.limit in BOUNDS:
            bounds = facts.ranges.get(self.name)
            return bounds[BOUNDS.index(self.limit)] if bounds else None
        return facts.measurements.get(self.limit)


@dataclass(frozen=True, slots=True)
class Condition:
    """Comparisons that hold together: for the whole ECG, or in `least` of `leads`."""

    comparisons: tuple[Comparison, ...]
    leads: tuple[str, ...] = ()
    least: int = 0

    def evidence(self, facts: Facts) -> str | None:
        """Return the measurements that meet the condition, or None if it is not met."""
        if not self.leads:
            return self._together(facts, None)
        each = {n: self._together(facts, facts.leads[n]) for n in self.leads if n in facts.leads}
        met = [f"{name}: {words}" for name, words in each.items() if words]
        return "; ".join(met) if len(met) >= self.least else None

    def _together(self, facts: Facts, lead: Amplitudes | None) -> str | None:
        words = [comparison.evidence(facts, lead) for comparison in self.comparisons]
        return ", ".join(filter(None, words)) if all(words) else None


def parse_condition(text: str) -> Condition:
    """Raises InputError, naming the valid choices, if the text is not a condition."""
    if len(text) > LONGEST_CONDITION:
        raise InputError(f"a condition has at most {LONGEST_CONDITION} characters")
    scope, colon, tests = " ".join(text.split()).rpartition(":")
    comparisons = tuple(_comparison(part.strip(), bool(colon)) for part in tests.split(" and "))
    if not colon:
        return Condition(comparisons)
    match = _SCOPE.fullmatch(scope)
    assert match  # the pattern takes any line
    leads = tuple(dict.fromkeys(match[2].replace(",", " ").split()))
    for lead in leads or ("",):
        check_choice("lead", lead, STANDARD_LEADS)
    least = int(match[1] or len(leads))
    if not 1 <= least <= len(leads):
        raise InputError(f"{scope!r} must ask for 1 to {len(leads)} leads")
    return Condition(comparisons, leads, least)


def check_choice(what: str, given: object, choices: Iterable[str]) -> None:
    """Raise InputError, listing the choices, unless `given` is one of them."""
    if given not in (choices := list(choices)):
        raise InputError(f"unknown {what} {given!r:.60}; choose from {', '.join(choices)}")


def _comparison(text: str, in_lead: bool) -> Comparison:
    match = _COMPARISON.fullmatch(text)
    if not match:
        signs = " ".join(OPERATORS)
        raise InputError(f"{text!r} is not a comparison such as 'hr > 100'; the signs are {signs}")
    name, sign, limit = match.groups()
    if in_lead:
        check_choice("lead measurement", name, [*LEAD_MEASUREMENTS, "shape"])
    elif name in LEAD_MEASUREMENTS or name == "shape":
        raise InputError(f"{name} needs leads, as in 'V1: {text}' or '2 of II III aVF: {text}'")
    else:
        check_choice("measurement", name, MEASUREMENTS)
    if name == "shape":
        if sign != "=" or not all(map(_SHAPE.fullmatch, limit.split("/"))):
            raise InputError(f"{text!r} is not a test of shape such as 'shape = QS/Qr'")
        return Comparison(name, sign, limit)
    if _NUMBER.fullmatch(limit):
        return Comparison(name, sign, float(limit))
    if in_lead:
        raise InputError(f"the limit in {text!r} must be a number")
    check_choice("limit", limit, [*BOUNDS, *MEASUREMENTS])
    return Comparison(name, sign, limit)
