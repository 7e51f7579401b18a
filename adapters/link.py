"""The state of a connection that brings the signal of many devices."""

from collections import Counter
from dataclasses import dataclass, field
from typing import ClassVar

NOT_YET = "not connected yet"
MOST_REFUSALS = 64


@dataclass(slots=True)
class Status:
    """How a link is doing. `counts` has what was set aside, by cause, and each device's "restart".

    `refusals` has the cause, and the monotonic time, of the last packet of some of the devices that
    are not admitted.
    """

    UNHEARD: ClassVar[str] = (
        "no packet has come; no device is on, or the broker withholds the topic"
    )

    problem: str | None = NOT_YET
    connections: int = 0
    packets: int = 0
    behind_s: float = 0.0  # how long the connection has gone without catching up
    counts: Counter[str] = field(default_factory=Counter)
    heard: bool = False  # whether any message has come, wanted or not
    refusals: dict[str, tuple[str, float]] = field(default_factory=dict)
