"""The heart rate."""

from collections import deque

WINDOW_S = 5.0  # short enough that a step in rate rings within the usual 10 s
FEWEST, MOST = 4, 16  # intervals
STALE_S = 8.0  # with no interval measured, after which the old ones say nothing of the present


class HeartRate:
    """The mean over the last few seconds of RR intervals."""

    def __init__(self) -> None:
        self.intervals: deque[float] = deque(maxlen=MOST)
        """In seconds, the latest first. Those that a gap made unknown are left out."""
        self._measured_at = 0.0

    def add(self, t: float, rr: float, arrest_s: float) -> None:
        """Take the interval that ends at time `t`; NaN if it is unknown.

        Intervals of `arrest_s` or more make a rate only among themselves.
        """
        if rr > 0:
            if self.intervals and (rr >= arrest_s) != (self.intervals[0] >= arrest_s):
                self.intervals.clear()
            self.intervals.appendleft(rr)
            self._measured_at = t
        elif t - self._measured_at > STALE_S:
            self.intervals.clear()

    def bpm(self) -> float | None:
        """Return the rate, or None before two intervals are known.

        The number of intervals is even where it can be, so that bigeminy gives a steady figure.
        """
        total, count = 0.0, 0
        for rr in self.intervals:
            total, count = total + rr, count + 1
            if total >= WINDOW_S and count >= FEWEST and count % 2 == 0:
                break
        return 60 * count / total if count >= 2 else None
