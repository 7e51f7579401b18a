"""The requests that a client can send, as methods."""

from abc import ABC, abstractmethod
from typing import Any, TypeVar

from msgspec import UNSET

from monitor.client import protocol
from monitor.client.patients import Entry, Patient, Stay
from monitor.client.protocol import Changes, Erased, Page, Reloaded, Reply, State, Stays, Trail
from monitor.events import Alarm
from monitor.settings import Limits

SLOW_S = 120.0
"""A reload may have to compile a detector, and an erasure to remove days of signal."""

NO_LIMITS = Limits()

R = TypeVar("R", bound=Reply)


class Requests(ABC):
    """Each that changes a bed returns the alarm events that it caused."""

    by: str | None = None

    def state(self) -> State:
        """Return every bed, with its patient and the alarms that it shows."""
        return self._ask(protocol.GetState(), State)

    def alarms(self, since: int = 0, limit: int = protocol.PAGE_ALARMS) -> Page:
        """Return one page of the alarm events after a serial."""
        return self._ask(protocol.GetAlarms(since=since, limit=limit), Page)

    def audit(
        self, bed: str | None = None, before: int = protocol.MAX_SERIAL, limit: int = 100
    ) -> list[Entry]:
        """Return the newest entries of the audit trail before a number, the newest first."""
        return self._ask(protocol.GetAudit(bed=bed, before=before, limit=limit), Trail).entries

    def stays(self, bed: str | None = None, patient: str | None = None) -> list[Stay]:
        """Return the stays of a bed, of a patient's id, or of all, the newest first."""
        return self._ask(protocol.GetStays(bed=bed, patient=patient), Stays).stays

    def acknowledge(
        self, bed: str, condition: str | None = None, episode: int | None = None
    ) -> list[Alarm]:
        """Acknowledge one of a bed's alarms, or all. With `episode`, no other episode is."""
        seen = UNSET if episode is None else episode
        return self._change(protocol.Acknowledge, bed=bed, condition=condition, episode=seen)

    def pause(self, bed: str, seconds: float) -> list[Alarm]:
        """Pause a bed's alarms."""
        return self._change(protocol.Pause, bed=bed, seconds=seconds)

    def resume(self, bed: str) -> list[Alarm]:
        """End a bed's pause, or its standby."""
        return self._change(protocol.Resume, bed=bed)

    def admit(
        self, bed: str, patient: Patient, *, profile: str | None = None, keep: bool = False
    ) -> list[Alarm]:
        """Admit a patient. With `keep`, the bed's unnamed stay so far was this patient's."""
        return self._change(protocol.Admit, bed=bed, patient=patient, profile=profile, keep=keep)

    def discharge(self, bed: str) -> list[Alarm]:
        """End a bed's stay."""
        return self._change(protocol.Discharge, bed=bed)

    def transfer(self, bed: str, to: str) -> list[Alarm]:
        """Move a bed's patient to another."""
        return self._change(protocol.Transfer, bed=bed, to=to)

    def standby(self, bed: str) -> list[Alarm]:
        """Suspend a bed's monitoring."""
        return self._change(protocol.Standby, bed=bed)

    def relearn(self, bed: str) -> list[Alarm]:
        """Have a bed learn its patient's beats afresh."""
        return self._change(protocol.Relearn, bed=bed)

    def limits(
        self,
        bed: str,
        limits: Limits = NO_LIMITS,
        *,
        profile: str | None = None,
        reset: bool = False,
    ) -> list[Alarm]:
        """Change a bed's own limits or profile. `reset` first drops those that it has."""
        return self._change(
            protocol.SetLimits, bed=bed, limits=limits, profile=profile, reset=reset
        )

    def display(self, bed: str, lead: str | None = None, gain: float | None = None) -> list[Alarm]:
        """Choose a bed's lead and gain at the stations. None leaves each to them."""
        return self._change(protocol.SetDisplay, bed=bed, lead=lead, gain=gain)

    def erase(self, patient: str | None = None, stay: str | None = None) -> Erased:
        """Remove all that is stored of a discharged patient, or of a stay that has ended."""
        request = protocol.Erase(patient=patient, stay=stay, by=self.by or UNSET)
        return self._ask(request, Erased, SLOW_S)

    def reload(self) -> Reloaded:
        """Have the service read its configuration again."""
        return self._ask(protocol.Reload(by=self.by or UNSET), Reloaded, SLOW_S)

    def _change(self, kind: type[protocol.BedRequest], **fields: Any) -> list[Alarm]:
        return self._ask(kind(by=self.by or UNSET, **fields), Changes).alarms

    @abstractmethod
    def _ask(self, request: protocol.Request, kind: type[R], at_least_s: float = 0.0) -> R:
        """Send a request, and wait for its reply for at least so long."""
