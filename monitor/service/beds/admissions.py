"""The beds of an HL7 ward, and the patients whom its messages put in them."""

from collections.abc import Awaitable, Callable
from typing import NamedTuple

from adapters.block import Block
from adapters.hl7.patients import Details, Location, Subject
from monitor.client import protocol
from monitor.client.patients import MOST_DETAILS, Patient
from monitor.service.beds.runner import SILENCE_S, Runner
from monitor.service.beds.ward import Ward

GRACE_S = 2.0
"""How late a long block may be before its bed has lost its signal."""


class Registrar(NamedTuple):
    """Carries out a request that came from an origin, and waits until all so far are stored."""

    change: Callable[[protocol.StayRequest, str], object]
    settled: Callable[[], Awaitable[None]]


class Admissions:
    """The Host of a listener. `join` finds or makes a bed; `locations` gets each one's PV1-3."""

    def __init__(
        self,
        ward: Ward,
        name: str,
        join: Callable[[str], Runner],
        registrar: Registrar,
        locations: dict[str, Location],
    ) -> None:
        self._ward, self._origin, self._join = ward, f"HL7 ward {name}", join
        self._registrar, self._locations = registrar, locations

    def join(self, subject: Subject) -> None:
        """Have a bed for a subject."""
        self._join(subject.bed)
        self._locations[subject.bed] = subject.location

    def deliver(self, bed: str, block: Block, period_s: float) -> None:
        """Give a bed a block. Its next is due in `period_s`."""
        runner = self._ward.runners[bed]
        runner.patience_s = max(SILENCE_S, period_s + GRACE_S)
        self._ward.deliver(runner, block, can_wait=True)

    def admit(self, bed: str, patient: Details) -> None:
        """Put a patient in a bed, from wherever they were, and in place of any other."""
        target, source = self._ward.runners[bed], self._bed_of(patient)
        if source is not target and target.place.stay.patient is not None:
            self._ask(protocol.Discharge(bed=bed))
        if source is not None and source is not target:
            self._ask(protocol.Transfer(bed=source.bed.id, to=bed))
        self._describe(target, patient)

    def update(self, patient: Details) -> None:
        """Change the details of a patient, if they are in a bed."""
        if runner := self._bed_of(patient):
            self._describe(runner, patient)

    def discharge(self, patient: Details) -> None:
        """End the stay of a patient, if they are in a bed."""
        if runner := self._bed_of(patient):
            self._ask(protocol.Discharge(bed=runner.bed.id))

    async def settled(self) -> None:
        """Wait until the changes so far are stored."""
        await self._registrar.settled()

    def _describe(self, runner: Runner, details: Details) -> None:
        known = runner.place.stay.patient or {}
        kept = [(key, value) for key, value in {**known, **details}.items() if value is not None]
        kept.sort(key=lambda item: item[0] != "id")
        patient: Patient = dict(kept[:MOST_DETAILS])
        if patient == known:
            return
        # Naming a patient must not end the alarm that they are having, nor new details a standby.
        runner.analyse()
        alarming = any(alarm.active and alarm.priority == "high" for alarm in runner.bed.alarms)
        stays_away = bool(known) and runner.place.status == "standby"
        self._ask(protocol.Admit(bed=runner.bed.id, patient=patient, keep=alarming))
        if stays_away:
            self._ask(protocol.Standby(bed=runner.bed.id))

    def _bed_of(self, patient: Details) -> Runner | None:
        runners = self._ward.runners.values()
        return next((r for r in runners if r.place.stay.patient_id == patient["id"]), None)

    def _ask(self, request: protocol.StayRequest) -> None:
        self._registrar.change(request, self._origin)
