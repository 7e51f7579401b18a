"""Heart rates and pauses, from the intervals that could be read."""

import numpy as np
from msgspec import Struct
from numpy.lib.stride_tricks import sliding_window_view

from monitor.reports.timeline import Floats, Span, Timeline

WINDOW_INTERVALS = 8  # the extremes are means of so many, so that one early beat is no maximum


class Extreme(Struct, frozen=True):
    """A rate, and the middle of the beats that it was measured on."""

    bpm: float
    t: float


class Rates(Struct, frozen=True):
    """The rates of a stretch of time; None where there were too few beats."""

    min: Extreme | None
    mean_bpm: float | None
    max: Extreme | None


class Pause(Struct, frozen=True):
    """A time without a beat, from `t` on."""

    t: float
    seconds: float


class RateSeries:
    """A timeline's rates, ready to be summed up over any stretch."""

    def __init__(self, timeline: Timeline, pause_s: float) -> None:
        times, rr = timeline.times, np.diff(timeline.times)
        paused = np.flatnonzero(timeline.joined & (rr.round(4) >= pause_s))
        self._ends, self._rr = times[1:][timeline.joined], rr[timeline.joined]
        self._middles: Floats = np.empty(0)
        self._bpm: Floats = np.empty(0)
        if len(rr) >= WINDOW_INTERVALS:
            # A pause among faster beats is reported as such. In a slow rhythm it is the rate.
            windows = sliding_window_view(rr, WINDOW_INTERVALS)
            slow = windows.max(1) < 2 * np.median(windows, axis=1)
            steady = slow | (windows.max(1) < pause_s)
            whole = steady & sliding_window_view(timeline.joined, WINDOW_INTERVALS).all(1)
            first, last = times[:-WINDOW_INTERVALS][whole], times[WINDOW_INTERVALS:][whole]
            self._middles, self._bpm = (first + last) / 2, 60 * WINDOW_INTERVALS / (last - first)
        self.pauses = [Pause(float(times[n]), round(float(rr[n]), 3)) for n in paused]
        self.pauses += _unended(timeline)

    def between(self, start: float, end: float) -> Rates:
        """Return the minimum, mean and maximum from `start` up to `end`."""
        rr = self._rr[slice(*np.searchsorted(self._ends, [start, end]))]
        mean = round(60 / float(rr.mean()), 1) if len(rr) else None
        inside = slice(*np.searchsorted(self._middles, [start, end]))
        bpm, middles = self._bpm[inside], self._middles[inside]
        if not len(bpm):
            return Rates(None, mean, None)
        low, high = (
            Extreme(round(float(bpm[n]), 1), round(float(middles[n]), 3))
            for n in (bpm.argmin(), bpm.argmax())
        )
        return Rates(low, mean, high)


def _unended(timeline: Timeline) -> list[Pause]:
    """Return the asystole in which the recording ends, if it does."""
    last = max(timeline.alarms.get("asystole", []), default=Span(0, 0))
    if last.end < timeline.seconds or not len(timeline.times):
        return []
    start = max(last.start, float(timeline.times[-1]))
    return [Pause(start, round(last.end - start, 3))]
