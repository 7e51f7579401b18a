"""What a ward does with a message: waves go to their beds, and patients to the host."""

import logging
import math
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from typing import ClassVar, Protocol

from adapters.block import Block, Kind
from adapters.errors import InputError
from adapters.hl7.acknowledge import NO_HEADER, Verdict, acknowledgements
from adapters.hl7.message import Segment, header_of, segments_of
from adapters.hl7.mllp import MAX_MESSAGE_BYTES, Frame
from adapters.hl7.patients import Details, Subject, subjects_of
from adapters.hl7.timeline import Timeline
from adapters.hl7.waves import Wave, waves_of
from adapters.link import MOST_REFUSALS, Status

log = logging.getLogger(__name__)

ODDITIES = ("malformed", "oversized", "refused", "unsupported", "duplicate", "late", "error")
LOG_EVERY_S = 10.0

_ARRIVALS, _DEPARTURES, _UPDATES = ("A01", "A02", "A12", "A13"), ("A03", "A11"), ("A08", "A31")
_FLAWS = {
    "oversized": f"the message is over {MAX_MESSAGE_BYTES:,} bytes",
    "malformed": "the message was cut off by the next",
}


@dataclass(slots=True)
class ListenerStatus(Status):
    """`packets` counts messages. `counts` has the ODDITIES, and connections "turned_away"."""

    UNHEARD: ClassVar[str] = "no message has come; no monitor or gateway is sending"

    host: str = ""
    port: int | None = None  # the one that was really taken
    open: int = 0

    @property
    def address(self) -> str:
        """Where the ward listens, as HOST:PORT."""
        return f"{self.host}:{self.port}"


class Host(Protocol):
    """The keeper of a ward's beds and patients. A method may refuse with InputError."""

    def join(self, subject: Subject) -> None:
        """Have a bed for a subject, whose id is untrusted."""

    def deliver(self, bed: str, block: Block, period_s: float) -> None:
        """Give a bed a block. Its next is due in `period_s`."""

    def admit(self, bed: str, patient: Details) -> None:
        """Put a patient in a bed, from wherever they were, and in place of any other."""

    def update(self, patient: Details) -> None:
        """Change the details of a patient, if they are in a bed."""

    def discharge(self, patient: Details) -> None:
        """End the stay of a patient, if they are in a bed."""

    async def settled(self) -> None:
        """Wait until the changes so far are stored."""


@dataclass(slots=True)
class _Bed:
    timeline: Timeline = field(default_factory=Timeline)
    patient: Details | None = None  # as its last message had it
    period_s: float = 0.0


class _Refusal(Exception):
    def __init__(self, kind: str, cause: object, bed: str = "") -> None:
        self.kind, self.cause, self.bed = kind, str(cause), bed


class Router:
    """Shared by a ward's connections. A bed that is not `wanted` gets only its answers."""

    def __init__(self, host: Host, status: ListenerStatus, wanted: Callable[[str], bool]) -> None:
        self._host, self._status, self._wanted = host, status, wanted
        self._beds: dict[str, _Bed] = {}
        self._logged: dict[str, float] = {}

    async def take(self, frame: Frame, peer: str) -> list[bytes]:
        """Take a message and return its answers. Nothing that it holds can raise an exception."""
        self._status.heard = True
        self._status.packets += 1
        header, refusals = NO_HEADER, []
        try:
            header = header_of(frame.body)
            if frame.flaw:
                raise _Refusal(frame.flaw, _FLAWS[frame.flaw])
            refusals = self._route(header, frame.body)
        except _Refusal as refusal:
            refusals = [refusal]
        except InputError as error:
            refusals = [_Refusal(frame.flaw or "malformed", _FLAWS.get(frame.flaw or "", error))]
        except Exception as error:  # its text might quote the message
            refusals = [_Refusal("error", f"an unexpected {type(error).__name__}")]
        if not refusals:
            if header.get(9) == "ADT":
                await self._host.settled()
            return acknowledgements(header, "A")
        for one in refusals:
            self.note(one.kind, one.bed or peer, one.cause)
        verdict: Verdict = "E" if refusals[0].kind in ("malformed", "error") else "R"
        return acknowledgements(header, verdict, refusals[0].cause)

    def note(self, kind: str, who: str, cause: str) -> None:
        """Count what was refused of a bed or a peer, and log a little of it."""
        status, now = self._status, time.monotonic()
        status.counts[kind] += 1
        has_room = who in status.refusals or len(status.refusals) < MOST_REFUSALS
        if has_room and who not in self._beds and kind != "unsupported":
            status.refusals[who[:100]] = cause, now
        if now - self._logged.get(kind, -math.inf) >= LOG_EVERY_S:
            self._logged[kind] = now
            log.warning(
                "refused HL7 of %.100r (%s, %d so far): %s", who, kind, status.counts[kind], cause
            )

    def forget(self, bed: str) -> None:
        """Drop all that is known of a bed. It joins again with its next ECG."""
        self._beds.pop(bed, None)

    def _route(self, header: Segment, body: bytes) -> list[_Refusal]:
        kind, refusals = header.get(9), []
        if kind not in ("ORU", "ADT", "ACK"):
            raise _Refusal("unsupported", "MSH-9 is neither ORU nor ADT")
        for subject in subjects_of(segments_of(body, header)):
            try:
                if kind == "ADT":
                    self._move(header.get(9, 2), subject)
                elif header.get(9, 2) != "R40":  # an alarm's strip is no live signal
                    self._observe(subject)
            except _Refusal as refusal:
                refusals.append(refusal)
            except InputError as error:
                refusals.append(_Refusal("malformed", error, subject.bed))
        return refusals

    def _move(self, event: str, subject: Subject) -> None:
        if event not in (*_ARRIVALS, *_DEPARTURES, *_UPDATES):
            return
        if subject.patient is None:
            raise InputError("PID-3 has no patient's id")
        if event in _UPDATES:
            self._host.update(subject.patient)
        elif event in _ARRIVALS and not subject.bed:
            raise InputError("PV1-3 names no bed")
        elif event in _ARRIVALS and self._wanted(subject.bed):
            with _refusing(subject.bed):
                self._join(subject)
                self._host.admit(subject.bed, subject.patient)
        else:
            self._host.discharge(subject.patient)

    def _observe(self, subject: Subject) -> None:
        if subject.bed and not self._wanted(subject.bed):
            return
        waves = waves_of(subject.segments)
        leads = [wave for wave in waves if wave.channel.kind is Kind.ECG]
        if leads and not subject.bed:
            raise InputError("PV1-3 names no bed")
        if leads and subject.bed not in self._beds:
            with _refusing(subject.bed):
                self._join(subject)
            self._beds[subject.bed] = _Bed()
        if not waves or (bed := self._beds.get(subject.bed)) is None:
            return
        if stale := bed.timeline.staleness(waves):
            self._status.counts[stale] += 1
            return
        if leads:
            bed.period_s = _period_s(leads)
            self._follow_patient(bed, subject)
        for block in bed.timeline.take(waves):
            self._host.deliver(subject.bed, block, bed.period_s)

    def _follow_patient(self, bed: _Bed, subject: Subject) -> None:
        """Only a change counts: a monitor goes on naming a patient whom ADT or staff have moved."""
        before, bed.patient = bed.patient, subject.patient
        if subject.patient is None or subject.patient == before:
            return
        if before and before["id"] == subject.patient["id"]:
            self._host.update(subject.patient)
            return
        for block in bed.timeline.flush():
            self._host.deliver(subject.bed, block, bed.period_s)
        try:
            self._host.admit(subject.bed, subject.patient)
        except InputError as error:  # the signal goes on, and the next message tries again
            bed.patient = before
            self.note("refused", subject.bed, str(error))
        else:
            bed.timeline.restart()

    def _join(self, subject: Subject) -> None:
        self._host.join(subject)
        self._status.refusals.pop(subject.bed, None)


@contextmanager
def _refusing(bed: str) -> Iterator[None]:
    """What the host will not do is no flaw of the message."""
    try:
        yield
    except InputError as error:
        raise _Refusal("refused", error, bed) from None


def _period_s(leads: list[Wave]) -> float:
    return sum(len(wave.values) / wave.fs for wave in leads if wave.channel == leads[0].channel)
