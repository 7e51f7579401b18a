"""A condition that comes and goes is one episode. This decides when it is worth a sound."""

import math
from typing import Any

from monitor.conditions import CONDITIONS
from monitor.engine.alarms.finding import Finding
from monitor.events import Renewal

OVER_S = 600.0  # without the condition, after which it is a new episode
REMINDER_S = {"high": 600.0, "medium": 1800.0, "low": math.inf}
# A recurrence that began in silence is announced once it has lasted this long, and twice as long as
# any before it. One that leaves the patient unwatched has only to last BLIND_S.
LASTING_S, LONGER, BLIND_S = 60.0, 2.0, 20.0


class Episode:
    """One condition's course, from the alarm event numbered `number`. Times are the bed's."""

    def __init__(self, condition: str, number: int, onset: float) -> None:
        self.kind = CONDITIONS[condition]
        self.ended_at = math.inf
        """When its last occurrence was cleared; infinite while one is active."""
        self.reason = ""
        """The evidence at the worst of the present occurrence."""
        self.heard_at = -math.inf
        """When it, or a graver alarm that gave way to it, was last announced."""
        self.is_news = True
        """Whether its next occurrence is to be announced, whatever came before."""
        self._number, self._onset, self._count = number, onset, 0
        self._since = self._until = onset  # of the present occurrence
        self._earlier_s = self._longest_s = self._waited_s = 0.0
        self._worst: float | None = None
        self._value: float | None = None  # the present occurrence's worst
        self._heard_value: float | None = None
        self._raised_aloud_at = -math.inf

    @property
    def lasted_s(self) -> float:
        """The length of the present occurrence, without the time for which it was only held."""
        return max(self._until - self._since, self._waited_s)  # a gap may cover the same time

    def is_over(self, t: float) -> bool:
        """Tell whether the condition has stayed away for long enough."""
        return t - self.ended_at > OVER_S

    def fields(self) -> dict[str, Any]:
        """Return what an alarm event says of its episode."""
        return {
            "episode": self._number,
            "episode_onset": round(self._onset, 4),
            "count": self._count,
            "worst": None if self._worst is None else round(self._worst, 2),
            "duration": round(self._earlier_s + self.lasted_s, 1),
        }

    def recur(self, t: float, finding: Finding) -> None:
        """Begin an occurrence."""
        self._earlier_s += self.lasted_s
        self._longest_s = max(self._longest_s, self.lasted_s)
        self._since = self._until = max(min(finding.onset, t), self._until)
        self._count, self.ended_at = self._count + 1, math.inf
        self._value, self.reason, self._waited_s = None, finding.reason, 0.0
        self.follow(t, finding)

    def follow(self, t: float, finding: Finding, origin: float = 0.0) -> None:
        """Take the latest finding of the present occurrence, whose times count from `origin`."""
        until = t if finding.until is None else min(origin + finding.until, t)
        self._until = max(self._until, until)
        if finding.value is not None and self._is_beyond(finding.value, self._value, 0):
            self._value, self.reason = finding.value, finding.reason
            if self._is_beyond(finding.value, self._worst, 0):
                self._worst = finding.value

    def wait(self, seconds: float) -> None:
        """Note that the present occurrence has gone on while the bed's time stood still."""
        self._waited_s += seconds
        self.heard_at -= seconds

    def opens_aloud(self, t: float) -> bool:
        """Tell whether the occurrence that has just begun is to be announced."""
        kind = self.kind
        # Someone who follows only `raised` events must hear of a grave condition, too.
        last = self._raised_aloud_at if kind.priority == "high" else self.heard_at
        aloud = kind.insistent or self.is_news or self._has_worsened() or last == -math.inf
        aloud = aloud or (kind.reminds and t - last >= REMINDER_S[kind.priority])
        if aloud:
            self._raised_aloud_at = t
            self.hear(t)
        return aloud

    def renewal(self, t: float, aloud: bool) -> Renewal | None:
        """Say why the present occurrence, so far `aloud` or not, is to be announced now."""
        kind = self.kind
        blinding = kind.technical and kind.priority != "low"
        enough_s = BLIND_S if blinding else max(LASTING_S, LONGER * self._longest_s)
        state: Renewal
        lingers = self._count > 1 and not aloud and self.lasted_s >= enough_s
        if self._has_worsened() or (kind.reminds and lingers):
            state = "worsened"
        elif kind.reminds and t - self.heard_at >= REMINDER_S[kind.priority]:
            state = "reminded"
        else:
            return None
        self.hear(t)
        return state

    def hear(self, t: float) -> None:
        """Note that the episode, as bad as it has been, is known to the staff at time `t`."""
        self.heard_at, self._heard_value, self.is_news = t, self._worst, False

    def _has_worsened(self) -> bool:
        if self._value is None or self._heard_value is None or not self.kind.worse:
            return False
        return self._is_beyond(self._value, self._heard_value, abs(self.kind.worse))

    def _is_beyond(self, value: float, other: float | None, margin: float) -> bool:
        return other is None or (other - value if self.kind.worse < 0 else value - other) > margin
