"""Who is in each bed: admission, discharge, transfer, standby, and a patient's own settings."""

import time
from collections.abc import Callable
from functools import partial
from typing import Any

import msgspec
import numpy as np
from msgspec.structs import replace

from adapters.block import Block, Kind
from adapters.errors import InputError
from monitor.client import protocol
from monitor.client.patients import check_patient
from monitor.events import Alarm, Event
from monitor.service.audit import ITSELF, Actor, Audit
from monitor.service.beds.intake import shows_lethal
from monitor.service.beds.place import Own, Place
from monitor.service.beds.runner import SILENCE_S, Runner
from monitor.service.beds.ward import Ward
from monitor.service.disclosure.store import Disclosure
from monitor.service.journal.delivery import Delivery
from monitor.settings import Limits


class Census:
    """The ward's keeper. Every change is filed in the journal; a refused one changes nothing."""

    def __init__(self, ward: Ward, delivery: Delivery, disclosure: Disclosure) -> None:
        self.audit, self.disclosure = Audit(delivery), disclosure
        self._ward, self._delivery = ward, delivery
        self._blind_s: dict[str, float] = {}  # how long a bed in standby has had its leads off

    def join(self, runner: Runner) -> None:
        """Give a new bed the place that it had."""
        place, ward = self._delivery.places.get(runner.bed.id), runner.place.ward
        runner.wakes = partial(self._wakes, runner)
        if place and place.gone:
            place = replace(place, stay=replace(place.stay, began=time.time()))
        runner.place = place or runner.place
        self._save(runner, ward=ward, gone=False)

    def assign(self, runner: Runner, ward: str | None) -> None:
        """Take note of the ward that now feeds a bed."""
        self._save(runner, ward=ward)

    def leave(self, runner: Runner, cause: str) -> None:
        """End the stay of a bed that has left, unless a patient is admitted to it."""
        if not runner.place.occupied:
            self.audit.note(ITSELF, "remove", runner.place.stay, cause)
            self._next_stay(runner)
            self._save(runner, gone=True)
        self.disclosure.release(runner)
        self._blind_s.pop(runner.bed.id, None)

    def runner(self, bed_id: str) -> Runner:
        """Return a bed's runner, or raise InputError."""
        if bed_id not in self._ward.runners:
            raise InputError(f"there is no bed {bed_id!r:.80}")
        return self._ward.runners[bed_id]

    def change(self, request: protocol.StayRequest, actor: Actor) -> list[Event]:
        """Carry out a request, and return the events that it caused."""
        runner = self.runner(request.bed)
        stay, detail = runner.place.stay, ""
        match request:
            case protocol.Admit():
                events, detail = self._admit(runner, request)
                stay = runner.place.stay
            case protocol.Discharge():
                events = self._vacate(runner, "a discharge")
                events += self._save(runner, status="vacant")
                detail = _closed(events)
            case protocol.Transfer():
                target = self.runner(request.to)
                events, detail = self._transfer(runner, target), f"to {request.to}"
                self.audit.note(actor, "transfer", target.place.stay, f"from {request.bed}")
            case protocol.Standby():
                away = runner.signal_lost or runner.place.status == "vacant"
                events = self._cut(runner, partial(runner.bed.suspend, "standby"))
                self._save(runner, status="standby", away=away)
            case protocol.Relearn():
                events = runner.act(runner.bed.relearn) if runner.bed.stream else []
            case protocol.SetLimits():
                events, detail = self._set_limits(runner, request)
            case protocol.SetDisplay():
                events, detail = [], self._set_display(runner, request)
        self.audit.note(actor, str(request.__struct_config__.tag), stay, detail)
        return events

    def end_standby(self, runner: Runner) -> None:
        """Monitor a bed again, and so miss its signal if that is not there."""
        runner.interrupt(list)
        self._save(runner, status="monitored", away=False)

    def _admit(self, runner: Runner, request: protocol.Admit) -> tuple[list[Event], str]:
        patient, present = request.patient, runner.place.stay.patient_id
        check_patient(patient)
        if present not in (None, str(patient["id"])):
            raise InputError(f"{request.bed} has another patient; discharge or transfer that one")
        for bed_id, other in self._ward.runners.items():
            if other is not runner and other.place.stay.patient_id == str(patient["id"]):
                raise InputError(f"that patient is in {bed_id}; transfer from there")
        keep = request.keep or present is not None
        own = runner.place.own if keep else Own()
        if request.profile is not None:
            own = own.changed(runner.configured, Limits(), request.profile)
        events = [] if keep else self._vacate(runner, "an admission")
        if runner.place.status != "monitored":
            self.end_standby(runner)
        events += self._save(runner, stay=replace(runner.place.stay, patient=patient), own=own)
        kind = "details changed" if present else "named the stay so far" if keep else "a new stay"
        parts = kind, f"{runner.settings.profile} profile", _closed(events)
        return events, ", ".join(filter(None, parts))

    def _transfer(self, source: Runner, target: Runner) -> list[Event]:
        if target is source or target.place.stay.patient is not None:
            raise InputError(f"{target.bed.id} is not free")
        if source.place.status == "vacant":
            raise InputError(f"{source.bed.id} is vacant")
        target.analyse()
        if shows_lethal(target.bed.alarms):
            raise InputError(f"{target.bed.id} has a lethal alarm; see and acknowledge that first")
        place = source.place
        events = self._cut(source, partial(source.bed.suspend, "a transfer"))
        unseen = [alarm for alarm in source.bed.alarms if alarm.latched and not alarm.technical]
        events += self._vacate(source, "a transfer") + self._save(source, status="vacant")
        events += self._vacate(target, "a transfer")
        stay = replace(target.place.stay, patient=place.stay.patient)
        events += self._save(target, stay=stay, own=place.own)
        return events + target.act(partial(target.bed.adopt, unseen))

    def _set_limits(self, runner: Runner, request: protocol.SetLimits) -> tuple[list[Event], str]:
        own, before = Own() if request.reset else runner.place.own, _values(runner)
        own = own.changed(runner.configured, request.limits, request.profile)
        events = self._save(runner, own=own)
        changed = [f"{k} {before[k]} to {v}" for k, v in _values(runner).items() if before[k] != v]
        return events, ", ".join(changed) or "no change"

    def _set_display(self, runner: Runner, request: protocol.SetDisplay) -> str:
        if (strip := runner.bed.strip(1)) and request.lead not in (None, *strip.leads):
            choices = ", ".join(strip.leads)
            raise InputError(f"{request.bed} has no lead {request.lead!r}; it has {choices}")
        self._save(runner, lead=request.lead, gain=request.gain)
        gain = f"{request.gain:g} mm/mV" if request.gain else "automatic"
        return f"lead {request.lead or 'automatic'}, gain {gain}"

    def _vacate(self, runner: Runner, cause: str) -> list[Event]:
        """End a stay. The caller saves the place, with whatever comes next."""
        events = self._cut(runner, partial(runner.bed.vacate, cause))
        runner.cancel_timer()
        runner.ring = None
        self._next_stay(runner)
        return events

    def _cut(self, runner: Runner, end: Callable[[], list[Event]]) -> list[Event]:
        """End the analysis, and its open strips, which would go on with whoever comes next."""
        runner.analyse()
        self._delivery.release(runner)
        return runner.interrupt(end)

    def _next_stay(self, runner: Runner) -> None:
        place, serial = runner.place, self._delivery.serial
        self._delivery.file(replace(place.stay, ended=time.time(), until=serial))
        runner.place = Place.fresh(runner.bed.id, place.ward, serial)

    def _save(self, runner: Runner, **changes: Any) -> list[Event]:
        place = runner.place = replace(runner.place, **changes)
        if place != self._delivery.places.get(runner.bed.id):
            runner.place = replace(place, saved=time.time())
            self._delivery.file(runner.place)
        self._blind_s.pop(runner.bed.id, None)
        self.disclosure.follow(runner)
        return runner.configure(runner.configured)

    def _wakes(self, runner: Runner, block: Block | None) -> bool:
        """A vacant bed wakes at any ECG, and one in standby at the ECG's return."""
        place, bed_id = runner.place, runner.bed.id
        if block is not None and _has_ecg(block):
            self._blind_s.pop(bed_id, None)
            if place.status == "vacant":
                self._save(runner, status="monitored", stay=replace(place.stay, began=time.time()))
            elif place.away:
                self._save(runner, status="monitored", away=False)
                self.audit.note(ITSELF, "resume", place.stay, "the signal came back in standby")
        elif place.status == "standby" and not place.away:
            seconds = SILENCE_S if block is None else len(block.samples) / block.stream.fs
            self._blind_s[bed_id] = self._blind_s.get(bed_id, 0.0) + seconds
            if self._blind_s[bed_id] >= SILENCE_S:
                self._save(runner, away=True)
        return runner.place.status == "monitored"


def _closed(events: list[Event]) -> str:
    """Name the latched alarms that the end of a stay took away."""
    alarms = [e for e in events if isinstance(e, Alarm) and e.state == "acknowledged"]
    return ", ".join(f"closed unseen: {a.condition} episode {a.episode}" for a in alarms)


def _has_ecg(block: Block) -> bool:
    leads = [channel.kind is Kind.ECG for channel in block.stream.channels]
    return bool(np.isfinite(block.samples[:, leads]).any())


def _values(runner: Runner) -> dict[str, str]:
    limits = msgspec.structs.asdict(runner.settings.resolved_limits)
    return {"profile": runner.settings.profile} | {name: f"{v:g}" for name, v in limits.items()}
