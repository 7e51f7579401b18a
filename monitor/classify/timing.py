"""The rhythm against which a beat is early or late."""

import math
from collections import deque

from monitor.events import Label

USUAL_S = 0.8  # assumed until an interval is known
PACING_MEMORY, PACING_SLACK = 100, 0.13  # beats, and a share of the interval
RETURN_CYCLE = 0.9  # the sinus interval, as a share of the one that follows an atrial ectopic beat


class Tempo:
    """Running measures of the RR intervals, in seconds."""

    def __init__(self) -> None:
        self.expected = USUAL_S
        """The sinus interval: just above the median of the last few that end in a normal beat."""
        self.mean = USUAL_S
        """A mean over about the last eight intervals of any kind."""
        self.slow_mean = USUAL_S
        """The same over about a minute."""
        self.spread = 0.05
        """The typical relative distance of a normal beat's interval from `expected`."""
        self.p_wave = 0.5
        """How alike the P waves of beats that are not early have been, from 0 to 1."""
        self.atrial = 0.0
        """The recent share of beats labelled S."""
        self.ventricular = 0.0
        """And of those labelled V."""
        self.previous = USUAL_S
        self.previous_label: Label = "N"
        self.count = 0
        self._sinus: deque[float] = deque(maxlen=7)
        self._pacing: deque[float] = deque(maxlen=5)
        self._paced_at = 0
        self._unsettled = 0  # beats since an interval between normal beats

    def add(self, rr: float, label: Label, p_likeness: float) -> None:
        """Take a labelled beat. NaN is an unknown interval."""
        if 0 < rr < 3:
            self.count += 1
            if label != "V" and rr > 0.9 * self.expected:
                self.p_wave += (p_likeness - self.p_wave) / min(self.count, 12)
            self.mean += (rr - self.mean) / min(self.count, 8)
            self.slow_mean += (rr - self.slow_mean) / min(self.count, 64)
            self._follow_sinus(rr, label)
            self.previous = rr
        self.atrial += ((label == "S") - self.atrial) / 32
        self.ventricular += ((label == "V") - self.ventricular) / 32
        self.previous_label = label

    def note_spike(self, rr: float) -> None:
        """Take the interval before a beat that a pacemaker's spike began."""
        if rr > 0:
            self._pacing.append(rr)
            self._paced_at = self.count

    def is_pacing_interval(self, rr: float) -> bool:
        """Tell whether a beat came just when the pacemaker fires, though no spike was seen."""
        if self.count - self._paced_at > PACING_MEMORY or len(self._pacing) < 2:
            return False
        return abs(rr / sorted(self._pacing)[len(self._pacing) // 2] - 1) < PACING_SLACK

    def _follow_sinus(self, rr: float, label: Label) -> None:
        self._unsettled += 1
        if label == "N" and self.previous_label != "V":
            self._unsettled = 0
            if self.previous_label == "S":
                rr *= RETURN_CYCLE
            else:
                self.spread = _towards(self.spread, abs(math.log(rr / self.expected)))
            self._sinus.append(rr)
            self.expected = sorted(self._sinus)[len(self._sinus) * 4 // 7]
        elif not self._sinus:
            self.expected = self.mean
        elif self._unsettled > 8 and not label == self.previous_label == "V":
            # In bigeminy or a long atrial run, the sinus node is out of sight.
            self.expected += 0.02 * (self.mean - self.expected)


def _towards(median: float, value: float) -> float:
    """Move a running median one step."""
    return max(median * (1.12 if value > median else 1 / 1.12), 0.008)
