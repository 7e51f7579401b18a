"""The heart rate."""

from collections import deque

WINDOW_S = 5.0  # short enough that a step in rate rings within the usual 10 s
FEWEST, MOST = 4, 16  # intervals


class HeartRate:
    """The mean over the last few seconds of RR intervals."""

    def __init__(self) -> None:
        self.intervals: deque[float] = deque(maxlen=32)
        """In seconds, the latest first, with no break in the signal between them."""

    def add(self, rr: float) -> None:
        """Take the next interval. NaN means a break."""
        if rr > 0:
            self.intervals.appendleft(rr)
        else:
            self.intervals.clear()

    def bpm(self) -> float | None:
        """Return the rate, or None before two intervals are known.

        The number of intervals is even where it can be, so that bigeminy gives a steady figure.
        """
        total, count = 0.0, 0
        for rr in self.intervals:
            total, count = total + rr, count + 1
            if count == MOST or (total >= WINDOW_S and count >= FEWEST and count % 2 == 0):
                break
        return 60 * count / total if count >= 2 else None
