"""Gathers a recording's events into arrays: its beats, its episodes, and when it could be read."""

import math
from array import array
from collections import defaultdict
from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from monitor.events import Alarm, Beat, Event, Rhythm, Vitals
from monitor.reports.intervals import Gatherer, Measured

Floats = NDArray[np.float64]
Flags = NDArray[np.bool_]

BLIND_STATES = frozenset({"saturated", "flat", "lead_off", "missing"})
TECHNICAL = ("noisy", "lead_off", "signal_lost")
RATELESS = ("vfib", "vtach", "asystole", "pause")  # can be read, though the rate may be unknown
WAVE_ALARMS = ("av_block_3", "av_block_2", "st_change", "long_qtc")
LEARNING_S = 10  # the first rate may take this long, and the beats before it still count


class Span(NamedTuple):
    """A stretch of time, in seconds from the start of the recording."""

    start: float
    end: float

    def meets(self, other: "Span") -> bool:
        """Whether the two overlap by more than an instant."""
        return self.start < other.end and other.start < self.end


@dataclass(frozen=True, slots=True)
class Timeline:
    """What the report is computed from. Beats in noise, gaps or `vfib` are left out."""

    seconds: float
    readable: Flags
    """For each second, begun or whole."""
    times: Floats
    labels: NDArray[np.str_]
    joined: Flags
    """For each interval between beats, whether no beat could have hidden in it."""
    rhythms: dict[str, list[Span]]
    alarms: dict[str, list[Span]]
    uncounted: Flags
    """The seconds whose beats are left out: the unreadable ones, and those of merged complexes."""
    measured: Measured = field(default_factory=lambda: Measured({}, {}))
    raised: list[Alarm] = field(default_factory=list)
    """The events that raised one of `WAVE_ALARMS`."""

    def during(self, *rhythms: str) -> Flags:
        """Flag the seconds whose middle lies in one of these rhythms."""
        spans = (span for name in rhythms for span in self.rhythms.get(name, ()))
        return flag_seconds(spans, len(self.readable))

    def total(self, flags: Flags, start: float = 0.0, end: float = math.inf) -> float:
        """Return the flagged time between two instants, in seconds."""
        end = min(end, self.seconds)
        second = np.arange(math.floor(start), math.ceil(end))
        shares = np.minimum(second + 1, end) - np.maximum(second, start)
        return float(shares[flags[second]].sum())


def flag_seconds(spans: Iterable[Span], count: int) -> Flags:
    """Flag each of `count` seconds whose middle lies in a span."""
    flags = np.zeros(count, bool)
    for start, end in spans:
        flags[max(math.ceil(start - 0.5), 0) : max(math.ceil(end - 0.5), 0)] = True
    return flags


def touches(times: Floats, flags: Flags) -> Flags:
    """Flag the intervals between beats that reach into a flagged second."""
    before = np.concatenate([[0], np.cumsum(flags)])
    second = times.astype(np.intp)
    return np.asarray(before[second[1:] + 1] > before[second[:-1]])


def stretches(flags: Flags) -> NDArray[np.intp]:
    """Return a row (first, one past the last) for each unbroken run of flags."""
    return np.flatnonzero(np.diff(flags, prepend=False, append=False)).reshape(-1, 2)


class Collector:
    """Takes a recording's events in order. It keeps a few bytes for each beat and second."""

    def __init__(self, seconds: float) -> None:
        count = math.ceil(seconds)
        self._seconds = seconds
        self._times, self._labels = array("d"), bytearray()
        self._rated, self._blind, self._lost = np.zeros((3, count), bool)
        self._changes: list[tuple[float, str]] = []
        self._alarms: dict[str, list[Span]] = defaultdict(list)
        self._gatherer = Gatherer()
        self._raised: list[Alarm] = []

    def add(self, event: Event) -> None:
        """Take the next event."""
        if isinstance(event, Beat):
            self._times.append(event.t)
            self._labels += event.label.encode()
        elif isinstance(event, Vitals):
            rest = slice(round(event.t) - 1, round(event.t) + 1)  # a last part second has no event
            self._rated[rest] = event.hr is not None
            self._blind[rest] = BLIND_STATES.issuperset(event.leads.values())
            self._gatherer.add(event)
        elif isinstance(event, Rhythm):
            self._changes.append((event.onset, event.rhythm))
        elif isinstance(event, Alarm):
            self._add_alarm(event)

    def lose(self, start: float, end: float) -> None:
        """Note a time in which every lead lacked samples."""
        self._lost[int(start) : math.ceil(end)] = True

    def _add_alarm(self, alarm: Alarm) -> None:
        spans = self._alarms[alarm.condition]
        if alarm.state == "raised":
            spans.append(Span(max(alarm.onset, 0.0), self._seconds))
            if alarm.condition in WAVE_ALARMS:
                self._raised.append(alarm)
        elif alarm.state == "cleared" and spans:
            spans[-1] = Span(spans[-1].start, alarm.t)

    def timeline(self) -> Timeline:
        """Return what has been gathered."""
        clean = self._clean()
        countable = clean & ~self._alarmed("vfib")
        # Flutter looks like noise to the beat detector, yet its rhythm was read from the waveform.
        readable = clean | (self._alarmed("vfib", "vtach") & ~(self._blind | self._lost))
        times, first = np.unique(np.array(self._times), return_index=True)
        labels = np.frombuffer(self._labels, "S1").astype("U1")[first]
        kept = countable[times.astype(np.intp)]
        joined = ~touches(times[kept], ~countable)
        return Timeline(
            self._seconds,
            readable,
            times[kept],
            labels[kept],
            joined,
            self._rhythms(),
            dict(self._alarms),
            ~countable,
            self._gatherer.measured(clean & ~self._alarmed("vfib", "vtach", "asystole")),
            list(self._raised),
        )

    def _alarmed(self, *conditions: str) -> Flags:
        spans = (span for name in conditions for span in self._alarms.get(name, ()))
        return flag_seconds(spans, len(self._rated))

    def _clean(self) -> Flags:
        if not (self._times or self._alarms.get("vfib") or self._alarms.get("vtach")):
            return np.zeros_like(self._rated)  # a line with no beat at all may have no patient
        known = self._rated | self._alarmed(*RATELESS)
        if known[:LEARNING_S].any():
            known[: known.argmax()] = True
        return known & ~(self._blind | self._lost | self._alarmed(*TECHNICAL))

    def _rhythms(self) -> dict[str, list[Span]]:
        rhythms = defaultdict(list)
        ends = [*(onset for onset, _ in self._changes), self._seconds][1:]
        for (onset, name), end in zip(self._changes, ends, strict=True):
            if end > onset:
                rhythms[name].append(Span(onset, end))
        return dict(rhythms)
