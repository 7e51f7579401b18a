"""The last few values of something, for their median."""

from typing import Annotated

from monitor.engine.dsp.jit import part
from monitor.engine.dsp.rows import Record

MOST = 9


class Recent(Record):
    """The first `count` of `values`, the latest first."""

    count: int
    values: Annotated[list[float], MOST]


@part
def add(recent: Recent, value: float, keep: int) -> None:
    """Take a value, and forget all but the last `keep`."""
    recent.count = min(recent.count + 1, keep)
    for i in range(recent.count - 1, 0, -1):
        recent.values[i] = recent.values[i - 1]
    recent.values[0] = value


@part
def ranked(recent: Recent, rank: int) -> float:
    """Return the value that would stand at index `rank` if they were sorted."""
    found = 0.0
    for i in range(recent.count):
        below = 0
        for j in range(recent.count):
            below += recent.values[j] < recent.values[i]
        if below <= rank:
            found = max(found, recent.values[i])
    return found
