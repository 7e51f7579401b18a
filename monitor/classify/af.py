"""Atrial fibrillation, from irregular intervals and absent P waves."""

import math
from collections import deque
from itertools import pairwise

from monitor.classify.morphology import Morphology
from monitor.classify.shapes import Shapes
from monitor.dsp.history import History
from monitor.dsp.ramp import ramp
from monitor.dsp.timebase import RATE

TO_START, TO_END = 20.0, 40.0  # points


class AtrialFibrillation:
    """Follows the beats, and says whether the atria are fibrillating."""

    def __init__(self, history: History, shapes: Shapes) -> None:
        self.active = False
        self.since = 0.0
        """When the present state began, in seconds of the stream; back-dated."""
        self.reason = ""
        """The evidence for fibrillation, in words."""
        self.likelihood = 0.0
        """From 0 to 1; it reacts sooner than `active`."""
        self._intervals: deque[float] = deque(maxlen=13)
        self._conducted = False
        self._against = self._turn = 0.0
        self._mean = -2.0

    def add(self, shape: Morphology, rr: float, conducted: bool) -> None:
        """Take the next beat. `rr` is NaN after a break; `conducted` is False for V, F and Q."""
        usable, self._conducted = conducted and self._conducted and 0.2 < rr < 2.5, conducted
        if not usable:
            return
        past, now = self._intervals, math.log(rr)
        if len(past) > 1:
            last = past[-1]
            novelty = min(max(abs(a - last), abs(b - now)) for a, b in pairwise(past))
            points = (
                -5
                + 3.9 * ramp(abs(now - last), 0.01, 0.04)
                + 4.1 * ramp(novelty, 0.03, 0.1)
                + 2.4 * ramp(rr, 1.2, 0.5)
                - 5.9 * ramp(shape.p_own_likeness, 0, 0.8)
                + 3.5 * ramp(shape.expected_error, 0.02, 0.2)
                - 7.7 * ramp(shape.own_error, 0.02, 0.2)
            )
            self._mean += (points - self._mean) / 12
            self.likelihood = 1 / (1 + math.exp(-1.5 * self._mean))
            self._against += -points if self.active else points
            if self._against <= 0:
                self._against, self._turn = 0.0, shape.at / RATE
            elif self._against > (TO_END if self.active else TO_START):
                self.active, self.since, self._against = not self.active, self._turn, 0.0
                self._turn = shape.at / RATE
                self.reason = "irregular intervals without P waves" if self.active else ""
        past.append(now)
