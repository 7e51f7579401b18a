"""The alarms on the heart rate."""

from itertools import islice

from monitor.alarms.finding import Finding, Findings
from monitor.classify.rate import HeartRate
from monitor.settings import Limits

DELAY_S = 2  # for which the rate must stay beyond an ordinary limit
HYSTERESIS = 0.04  # the share by which it must come back before the alarm ends
SLOW_BEATS, FAST_BEATS = 5, 17
SLOW_LIMIT_S = 7.0  # a rate so low that five beats take longer is judged on fewer


class RateRules:
    """Asked once a second."""

    def __init__(self) -> None:
        self._beyond: dict[str, float] = {}  # since when each limit has been passed
        self._ringing: Findings = {}

    def second(self, t: float, rate: HeartRate, hr: float | None, limits: Limits) -> Findings:
        """Return the rate conditions that hold, when the rate shown is `hr`."""
        if not self._beyond and (hr is None or limits.brady_bpm + 15 < hr < limits.tachy_bpm - 15):
            return {}
        found: Findings = {}
        if hr is not None:
            slow, fast = _slow_rate(rate), _fast_rate(rate)
            self._check(found, t, "extreme_brady", slow or hr, limits.extreme_brady_bpm, -1, 0)
            self._check(found, t, "extreme_tachy", fast, limits.extreme_tachy_bpm, 1, 0)
            self._check(found, t, "brady", hr, limits.brady_bpm, -1, DELAY_S)
            self._check(found, t, "tachy", hr, limits.tachy_bpm, 1, DELAY_S)
        else:
            self._beyond.clear()
        self._ringing = found
        return found

    def _check(
        self, found: Findings, t: float, name: str, bpm: float, limit: float, side: int, delay: int
    ) -> None:
        """Add a finding if `bpm` has been over (side 1) or under (side -1) a limit long enough."""
        slack = HYSTERESIS * limit if name in self._ringing else 0.0
        if side * (bpm - limit) <= -slack:
            self._beyond.pop(name, None)
        elif t - (since := self._beyond.setdefault(name, t)) >= delay:
            word = "over" if side > 0 else "under"
            found[name] = Finding(since, f"heart rate {bpm:.0f}, {word} the limit of {limit:g} bpm")


def _slow_rate(rate: HeartRate) -> float | None:
    total, count = 0.0, 0
    for rr in islice(rate.intervals, SLOW_BEATS - 1):
        total, count = total + rr, count + 1
        if count == SLOW_BEATS - 1 or (count >= 2 and total > SLOW_LIMIT_S):
            return 60 * count / total
    return None


def _fast_rate(rate: HeartRate) -> float:
    if len(rate.intervals) < FAST_BEATS - 1:
        return 0.0
    return 60 * (FAST_BEATS - 1) / sum(islice(rate.intervals, FAST_BEATS - 1))
