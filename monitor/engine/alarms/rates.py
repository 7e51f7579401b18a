"""The alarms on the heart rate."""

import math
from itertools import islice

from monitor.engine.alarms.finding import Finding, Findings
from monitor.engine.rhythm.rate import HeartRate
from monitor.settings import Limits

DELAY_S = 2  # for which the rate must stay beyond an ordinary limit
HYSTERESIS = 0.04  # the share by which it must come back before the alarm ends
SLOW_INTERVALS, FAST_INTERVALS = 4, 16
SLOWED_INTERVALS = 3  # in a row under the ordinary limit, which end a tachycardia
COLLAPSE_SLACK = 1.2  # two intervals are enough when neither is this much faster than the limit


class RateRules:
    """Takes every beat, and is asked once a second."""

    def __init__(self, rate: HeartRate) -> None:
        self._rate = rate
        self._beyond: dict[str, float] = {}  # since when each limit has been passed
        self._ringing: Findings = {}
        self._slow = self._slowest = math.inf  # at the last beat, and since the last verdict
        self._fast = self._fastest = 0.0

    def beat(self, limits: Limits) -> None:
        """Follow the rates by which the extreme limits are judged."""
        intervals = self._rate.intervals
        self._slow, self._fast = math.inf, 0.0
        if len(intervals) < 2:
            return
        slow_s = 60 / limits.brady_bpm
        ordinary = 60 / limits.tachy_bpm <= intervals[0] < 0.8 * slow_s and intervals[1] < slow_s
        if ordinary and not self._beyond:
            return
        collapse_s = 60 / (COLLAPSE_SLACK * limits.extreme_brady_bpm)
        if intervals[0] > collapse_s and intervals[1] > collapse_s:
            self._slow = 120 / (intervals[0] + intervals[1])
        if len(intervals) >= SLOW_INTERVALS:
            mean = 60 * SLOW_INTERVALS / sum(islice(intervals, SLOW_INTERVALS))
            self._slow = min(self._slow, mean)
        if len(intervals) >= FAST_INTERVALS and not self.has_slowed(limits):
            # The median is moved neither by a beat lost in noise nor by a few false ones.
            self._fast = 60 / sorted(islice(intervals, FAST_INTERVALS))[FAST_INTERVALS // 2 - 1]
        if self._slow < self._slowest:
            self._slowest = self._slow
        if self._fast > self._fastest:
            self._fastest = self._fast

    def has_slowed(self, limits: Limits) -> bool:
        """Tell whether the latest beats show that any tachycardia is over."""
        latest = islice(self._rate.intervals, SLOWED_INTERVALS if self._beyond else 1)
        return min(latest, default=0.0) >= 60 / limits.tachy_bpm

    def second(self, t: float, hr: float | None, limits: Limits) -> Findings:
        """Return the rate conditions that hold, when the rate shown is `hr`."""
        slow, fast = self._slowest, self._fastest
        self._slowest, self._fastest = self._slow, self._fast
        found: Findings = {}
        low, high = limits.brady_bpm, limits.tachy_bpm
        if hr is None:
            self._beyond.clear()
        elif self._beyond or not (low <= hr <= high and low <= slow and fast <= high):
            self._check(found, t, "extreme_brady", slow, limits.extreme_brady_bpm, -1, 0)
            self._check(found, t, "extreme_tachy", fast, limits.extreme_tachy_bpm, 1, 0)
            self._check(found, t, "brady", hr, low, -1, DELAY_S)
            self._check(found, t, "tachy", hr, high, 1, DELAY_S)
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
            reason = f"heart rate {bpm:.0f}, {word} the limit of {limit:g} bpm"
            found[name] = self._ringing.get(name) or Finding(since, reason)
