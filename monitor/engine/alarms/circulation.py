"""A pulse that is lost: by the patient, or only by its sensor.

When the heart stops ejecting, arterial pressure sinks over seconds to about 10 to 30 mmHg. A line
that is flushed or sampled rises to the pressure of its bag, one that is zeroed drops to nothing,
and one that is damped keeps its mean.
"""

import math
from collections import deque

from adapters.block import Channel, Kind
from monitor.engine.alarms import pulse_rules
from monitor.engine.alarms.finding import Finding, Findings
from monitor.engine.detect.pulse import PulseReader
from monitor.engine.rhythm.survey import Survey

SWING_S = 3  # over which a pulse's size is taken, so that a slow one has a beat in it
PROOF_S, CHECK_EVERY_S = 10, 10
GOOD_MMHG, GOOD_MEAN_MMHG = 15.0, (40.0, 160.0)
USUAL_GAIN = 0.05  # in each second
GONE_SHARE, BACK_SHARE = 0.2, 0.35  # of the usual size
GONE_MMHG = 10.0  # a larger pulse is not gone, whatever it was before
LOST_S, UNREADABLE_S = 4, 10  # without a pulse, before each alarm
COLLAPSED_SHARE, COLLAPSED_MMHG = 0.7, 50.0  # the mean has sunk below both
ZERO_MMHG = 5.0
FLUSH_MMHG, HANDLED_S = 40.0, 8  # over the usual peak; and how long it then explains a loss
PLETH_LOOK_S = 6.0


class _Channel:
    """One pulse, followed by its size."""

    def __init__(self, channel: Channel) -> None:
        self.name, self.arterial = channel.name, channel.kind is Kind.ABP
        self.usual = self.usual_mean = 0.0  # 0 until a good pulse has been seen
        self.size = self.mean = math.nan
        self.gone_since: float | None = None
        self.collapsed = False
        self._seconds: deque[tuple[float, float, float]] = deque(maxlen=SWING_S)
        self._handled_at = -math.inf

    def second(self, t: float, low: float, high: float, mean: float) -> None:
        """Take a second's extremes and mean, which are NaN if it is missing."""
        self._seconds.append((low, high, mean))
        lows, highs, means = zip(*self._seconds, strict=True)
        self.mean, drift = mean, max(means) - min(means)
        # A sinking or rising baseline is no pulse.
        self.size = max(highs) - min(lows) - drift if sum(means) < math.inf else 0.0
        if not self.usual:
            return
        if self.arterial and high > self.usual_mean + self.usual + FLUSH_MMHG:
            self._handled_at = t
        least = self.usual * (GONE_SHARE if self.gone_since is None else BACK_SHARE)
        if self.size >= (min(least, GONE_MMHG) if self.arterial else least):
            self.gone_since, self.collapsed = None, False
            if self.is_good() and t - self._handled_at > HANDLED_S:
                self.usual += USUAL_GAIN * (min(self.size, 1.5 * self.usual) - self.usual)
                self.usual_mean += USUAL_GAIN * (mean - self.usual_mean)
            return
        self.gone_since = t - SWING_S if self.gone_since is None else self.gone_since
        sunk = mean < min(COLLAPSED_SHARE * self.usual_mean, COLLAPSED_MMHG)
        if not self.arterial or not sunk or t - self._handled_at < HANDLED_S:
            self.collapsed = False
        elif mean > ZERO_MMHG and self.size:  # a live transducer is never perfectly still
            self.collapsed = True

    def is_good(self) -> bool:
        """Tell whether the pulse is of a size that a living patient has."""
        low, high = GOOD_MEAN_MMHG
        return self.size > GOOD_MMHG and low < self.mean < high if self.arterial else self.size > 0


class Circulation:
    """Asked once a second, in a bed that has pulses."""

    def __init__(self, pulses: PulseReader) -> None:
        self._pulses = pulses
        self._channels = [_Channel(channel) for channel in pulses.channels]

    def second(self, t: int, survey: Survey, hr: float | None) -> Findings:
        """Return the pulse conditions that hold, when the ECG's rate is `hr`."""
        found: Findings = {}
        for channel, levels in zip(self._channels, self._pulses.levels(survey.now), strict=True):
            channel.second(t, *levels)
            if not channel.usual and t % CHECK_EVERY_S == 0 and channel.is_good():
                self._prove(channel, t, survey.now)
            if channel.gone_since is None:
                continue
            since, name = channel.gone_since, channel.name
            if (
                channel.collapsed
                and t - since >= SWING_S + LOST_S
                and not self._pleth_beats(t, survey.now)
            ):
                ecg = f"the ECG goes on at {hr:.0f} bpm" if hr else "the ECG gives no rate"
                fall = f"from {channel.usual_mean:.0f} to {channel.mean:.0f} mmHg"
                reason = f"the pulse in {name} has died away and its mean has sunk {fall}; {ecg}"
                found["pulse_lost"] = Finding(since, reason)
            elif t - since >= UNREADABLE_S:
                cause = (
                    "flushed, zeroed, sampled or damped"
                    if channel.arterial
                    else "off or poorly perfused"
                )
                found["pulse_unreadable"] = Finding(
                    since, f"{name} shows no pulse; it may be {cause}"
                )
        return found

    def _prove(self, channel: _Channel, t: float, now: int) -> None:
        own = [pulses for pulses in self._pulses.read(now) if pulses.name == channel.name]
        if pulse_rules.are_alike(own, t - PROOF_S, t):
            channel.usual, channel.usual_mean = channel.size, channel.mean

    def _pleth_beats(self, t: float, now: int) -> bool:
        """A finger that still pulses, at its usual size, shows that it is the line that failed."""
        names = [c.name for c in self._channels if not c.arterial and c.size > BACK_SHARE * c.usual]
        others = [pulses for pulses in self._pulses.read(now) if pulses.name in names]
        return pulse_rules.longest_wait(others, t - PLETH_LOOK_S, t) < PLETH_LOOK_S / 2
