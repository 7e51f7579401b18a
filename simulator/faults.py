"""The faults of an emulated device's link."""

import math
from dataclasses import dataclass

from adapters.errors import InputError
from adapters.mqtt.packets import MAX_PACKET_S


@dataclass(frozen=True, slots=True, kw_only=True)
class Faults:
    """What the link does wrong. Times are seconds of signal.

    `loss`, `duplication` and `corruption` are the chances for each packet. Each is delayed by up to
    `jitter_s`, which can reorder them. The connection is closed for `disconnect_s` after every
    `disconnect_every_s` that it was open, and what falls due meanwhile is lost.
    """

    loss: float = 0.0
    duplication: float = 0.0
    corruption: float = 0.0
    jitter_s: float = 0.0
    disconnect_every_s: float | None = None
    disconnect_s: float = 5.0
    seed: int = 0

    def __post_init__(self) -> None:
        for key in "loss", "duplication", "corruption":
            if not 0 <= getattr(self, key) <= 1:
                raise InputError(f"{key} must be from 0 to 1, not {getattr(self, key):g}")
        if not 0 <= self.jitter_s <= MAX_PACKET_S:
            raise InputError(f"jitter must be from 0 to {MAX_PACKET_S:g} s, not {self.jitter_s:g}")
        for seconds in self.disconnect_every_s, self.disconnect_s:
            if seconds is not None and not 0 < seconds < math.inf:
                raise InputError(f"the times of a disconnection must be above 0, not {seconds:g}")

    def is_down(self, t: float) -> bool:
        """Return whether the connection is closed at a time in the signal."""
        up_s = self.disconnect_every_s
        return up_s is not None and t % (up_s + self.disconnect_s) > up_s


NO_FAULTS = Faults()
