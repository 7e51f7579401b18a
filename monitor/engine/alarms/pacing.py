"""A pacemaker that fires without capture."""

from collections import deque

from monitor.engine.alarms.finding import Brief, Finding
from monitor.engine.dsp.timebase import FRAME, RATE
from monitor.engine.reader import layout, readings
from monitor.engine.reader.network import Reader

REFRACTORY_S = 0.45  # after a beat, in which no spike could capture
CAPTURE_S = 0.5  # within which a QRS follows even an atrial spike
DECIDED_S = 2.0  # after a spike, by when its QRS would have been reported
IDLE_ODDS = -2.0  # the reader's for a QRS in that time; a fused or noisy one leaves it in doubt
IDLE_SPIKES, WITHIN_S = 2, 10.0


class PacingRules:
    """Takes every beat and spike, and posts what it finds to `brief`."""

    def __init__(self, brief: Brief, reader: Reader) -> None:
        self._reader = reader
        self._brief = brief
        self._beats: deque[float] = deque(maxlen=24)
        self._waiting: deque[float] = deque()
        self._idle: deque[float] = deque(maxlen=IDLE_SPIKES)

    def beat(self, t: float) -> None:
        """Take the time of the next beat."""
        self._beats.append(t)

    def second(self, t: float, now: int, spike: float, readable: bool) -> None:
        """Take the time of this second's last spike, or 0. It counts only in a readable ECG."""
        if not readable:
            self._waiting.clear()
        elif spike:
            self._waiting.append(spike)
        while self._waiting and self._waiting[0] <= t - DECIDED_S:
            spike = self._waiting.popleft()
            if self._may_have_captured(spike, now):
                continue
            self._idle.append(spike)
            if len(self._idle) == IDLE_SPIKES and spike - self._idle[0] < WITHIN_S:
                reason = f"{IDLE_SPIKES} pacing spikes within {WITHIN_S:g} s brought no QRS"
                self._brief.post("pacer_not_capturing", t, Finding(self._idle[0], reason))

    def _may_have_captured(self, spike: float, now: int) -> bool:
        if any(-REFRACTORY_S < beat - spike < CAPTURE_S for beat in self._beats):
            return True
        start, odds = readings.course(self._reader.answers, layout.QRS, now, int(DECIDED_S) + 2)
        first, last = (round((t - start) * RATE / FRAME) for t in (spike, spike + CAPTURE_S))
        return bool(odds[max(first, 0) : last].max(initial=IDLE_ODDS) > IDLE_ODDS)
