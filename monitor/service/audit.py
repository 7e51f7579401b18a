"""The audit trail: who changed what, when and from where."""

import time
from typing import NamedTuple

from monitor.client.patients import Entry, Stay
from monitor.service.beds.clock import utc_of
from monitor.service.journal.delivery import Delivery


class Actor(NamedTuple):
    """Where a request came from, and who it says that it is by."""

    origin: str
    by: str | None = None


ITSELF = Actor("the service")


class Audit:
    """Files entries in the journal. Their numbers are microseconds of Unix time."""

    def __init__(self, delivery: Delivery) -> None:
        self._delivery = delivery
        self._number = 0

    def note(self, actor: Actor, op: str, stay: Stay | None, detail: str = "") -> None:
        """Add an entry. `detail` must not name a patient."""
        self._number = max(self._number + 1, time.time_ns() // 1000)
        entry = Entry(
            number=self._number,
            time=utc_of(self._number / 1e6),
            op=op,
            bed=stay.bed if stay else None,
            stay=stay.id if stay else None,
            by=actor.by,
            origin=actor.origin,
            detail=detail,
        )
        self._delivery.file(entry)
