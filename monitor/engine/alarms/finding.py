"""What a rule reports."""

from typing import NamedTuple


class Finding(NamedTuple):
    """A condition that holds: since when, in seconds of the stream, and on what evidence."""

    onset: float
    reason: str


Findings = dict[str, Finding]
"""By the name of the condition."""

BRIEF_S = 5.0


class Brief:
    """Findings about events that are over at once. Each holds for BRIEF_S after its last sign."""

    def __init__(self) -> None:
        self._findings: Findings = {}
        self._until: dict[str, float] = {}

    def post(self, condition: str, t: float, finding: Finding) -> None:
        """Start a condition at time `t`, or prolong it if it holds."""
        self._findings.setdefault(condition, finding)
        self._until[condition] = t + BRIEF_S

    def extend(self, condition: str, t: float) -> None:
        """Prolong a condition, if it holds."""
        if condition in self._until:
            self._until[condition] = t + BRIEF_S

    def holds(self, condition: str) -> bool:
        """Tell whether a condition held when last asked, or has been posted since."""
        return condition in self._until

    def withdraw(self, condition: str) -> None:
        """End a condition now."""
        if self._until.pop(condition, None) is not None:
            del self._findings[condition]

    def at(self, t: float) -> Findings:
        """Return what holds at time `t`."""
        if not self._until:
            return {}
        for condition in [c for c, until in self._until.items() if until <= t]:
            self.withdraw(condition)
        return dict(self._findings)
