"""Deciding what to give up when the service cannot keep up, and when to take it back."""

import math
from enum import IntEnum

CONDITION = "overload"
REASON = "the service cannot keep up: alarms may be late, and ST, QT and AV block are not watched"

BEHIND_S = 0.5
"""A service that is further behind than this is not keeping up."""

DISPLAYS_AFTER_S, ANALYSIS_AFTER_S = 2.0, 4.0
"""How long it must stay behind before each is shed. A burst or a scrape is over sooner."""

LATE_S = 10.0
"""How long one bed may have a backlog of its own before it alone counts as overloaded."""

FIRST_CALM_S, LONGEST_CALM_S = 10.0, 320.0
"""How long it must keep up before it takes everything back. Each early relapse doubles the wait."""


class Shed(IntEnum):
    """What is given up. Each level includes the one before."""

    NOTHING = 0
    DISPLAYS = 1
    ANALYSIS = 2


NOTICES = {
    Shed.NOTHING: "the service keeps up again",
    Shed.DISPLAYS: "the service is falling behind, so the station's waveforms are suspended",
    Shed.ANALYSIS: REASON,
}


class Governor:
    """Follows how far behind the service is. It has no clock."""

    def __init__(self) -> None:
        self.shed = Shed.NOTHING
        self._behind_for_s = self._calm_for_s = 0.0
        self._calm_needed_s = FIRST_CALM_S
        self._recovered_for_s = math.inf

    def observe(self, behind_s: float, seconds: float) -> None:
        """Take how far behind the service is, so many seconds after the last look."""
        self._recovered_for_s += seconds
        if behind_s > BEHIND_S:
            self._behind_for_s, self._calm_for_s = self._behind_for_s + seconds, 0.0
            self._tighten()
        else:
            self._behind_for_s, self._calm_for_s = 0.0, self._calm_for_s + seconds
            if self.shed and self._calm_for_s >= self._calm_needed_s:
                self.shed, self._recovered_for_s = Shed.NOTHING, 0.0

    def _tighten(self) -> None:
        if self._behind_for_s >= DISPLAYS_AFTER_S and not self.shed:
            relapse = self._recovered_for_s < LONGEST_CALM_S
            longer = min(2 * self._calm_needed_s, LONGEST_CALM_S)
            self.shed, self._calm_needed_s = Shed.DISPLAYS, longer if relapse else FIRST_CALM_S
        elif self._behind_for_s >= ANALYSIS_AFTER_S:
            self.shed = Shed.ANALYSIS
