"""What a sink is given, and what it must do."""

from typing import Literal

import msgspec

from monitor.client.patients import Patient
from monitor.events import Alarm

Phase = Literal["start", "escalate", "continue", "acknowledged", "update", "end", "reset"]


class Notice(msgspec.Struct, frozen=True, kw_only=True):
    """One step of an alert, which lasts from an alarm's announcement until it is no longer shown.

    `id` is the same whenever this notice is sent again, and `alert` is the `id` of the start.
    `location` is the bed's PV1-3, if it came by HL7.
    """

    id: str
    alert: str
    phase: Phase
    service: str
    text: str
    alarm: Alarm
    patient: Patient | None = None
    location: list[list[str]] | None = None


class Sink:
    """A receiver of notices. Its methods run on the service's event loop, and must not block."""

    async def send(self, notice: Notice) -> None:
        """Return once the receiver has the notice. After any exception it is sent again."""
        raise NotImplementedError

    async def check(self) -> None:
        """Raise an exception if the receiver is known to be away. Called while nothing waits."""

    async def close(self) -> None:
        """Release what is held."""
