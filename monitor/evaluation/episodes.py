"""Stretches of time during which something held: a rhythm, an alarm, or an exclusion."""

from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from monitor.events import Alarm, Event

Times = NDArray[np.float64]
Mask = NDArray[np.bool_]


class Episode(NamedTuple):
    """From `start` to `stop` in seconds, both included."""

    start: float
    stop: float

    def meets(self, others: Iterable["Episode"]) -> bool:
        """Whether it shares an instant with any of the others."""
        return any(max(self.start, start) <= min(self.stop, stop) for start, stop in others)


def while_on(changes: Iterable[tuple[float, bool]], end: float) -> list[Episode]:
    """Return the episodes of a state, given each time it was set. A last one runs until `end`."""
    episodes: list[Episode] = []
    was_on = False
    for t, on in changes:
        if on and not was_on:
            episodes.append(Episode(t, max(t, end)))
        elif was_on and not on:
            episodes[-1] = Episode(episodes[-1].start, t)
        was_on = on
    return episodes


def ringing(events: Sequence[Event], conditions: Iterable[str], end: float) -> list[Episode]:
    """Return the episodes during which an alarm for one of the conditions was active."""
    changes: dict[str, list[tuple[float, bool]]] = {condition: [] for condition in conditions}
    for event in events:
        if not (isinstance(event, Alarm) and event.condition in changes):
            continue
        if event.state in ("raised", "cleared"):
            changes[event.condition].append((event.t, event.state == "raised"))
    return [episode for each in changes.values() for episode in while_on(each, end)]


def inside(times: Times, episodes: Iterable[Episode]) -> Mask:
    """Return which of the sorted times lie in an episode."""
    mask = np.zeros(len(times), np.bool_)
    for start, stop in episodes:
        mask[times.searchsorted(start, "left") : times.searchsorted(stop, "right")] = True
    return mask


def each_second(start: float, end: float) -> Times:
    """Return the middle of every second, where figures by duration are sampled."""
    return np.arange(start + 0.5, end, dtype=np.float64)
