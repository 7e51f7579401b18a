"""The station's requests for what is stored: alarms, signal, stays and the audit trail."""

import math
from collections.abc import Awaitable
from typing import TypeVar

import msgspec
from aiohttp import web

from adapters.block import Kind
from adapters.errors import InputError
from monitor.client import protocol
from monitor.client.patients import Stay
from monitor.service.beds.ward import Ward
from monitor.service.control import Controls
from monitor.service.disclosure.shelf import Shelf
from monitor.service.station.pulses import role_of
from monitor.service.station.waves import Wave, wave_of

HISTORY_EVENTS = 200
AUDIT_ENTRIES = 50
PAGE_S, LONGEST_PAGE_S = 10.0, 60.0
LARGEST_NUMBER = 1e11

T = TypeVar("T")


class Past:
    """Answers them. A bed shows only its present stay, and its patient's earlier ones."""

    def __init__(self, ward: Ward, controls: Controls) -> None:
        self._ward, self._controls = ward, controls

    def routes(self) -> list[web.RouteDef]:
        """Return the routes."""
        return [
            web.get("/api/history", self._history),
            web.get("/api/strip", self._strip),
            web.get("/api/stays", self._stays),
            web.get("/api/audit", self._audit),
            web.get("/api/review", self._review),
            web.get("/api/rates", self._rates),
        ]

    async def _history(self, request: web.Request) -> web.Response:
        bed, before = request.query.get("bed", ""), _serial(request, "before", protocol.MAX_SERIAL)
        after = runner.place.stay.after if (runner := self._ward.runners.get(bed)) else 0
        alarms = await _read(self._controls.history.of_bed(bed, before, HISTORY_EVENTS, after))
        return as_json({"alarms": alarms, "more": len(alarms) == HISTORY_EVENTS})

    async def _strip(self, request: web.Request) -> web.Response:
        strip = await _read(self._controls.history.strip(_serial(request, "serial", 0)))
        if strip is None:
            raise web.HTTPNotFound(text="no signal was stored with this alarm")
        return as_json(wave_of(strip))

    async def _stays(self, request: web.Request) -> web.Response:
        present = self._stay(request)
        stays = [present]
        if present.patient_id is not None:
            theirs = await _read(self._controls.history.stays(patient=present.patient_id))
            stays += [stay for stay in theirs if stay.id != present.id]
        return as_json(stays)

    async def _audit(self, request: web.Request) -> web.Response:
        stay, history = self._stay(request), self._controls.history
        entries = await _read(history.audit(stay.bed, protocol.MAX_SERIAL, AUDIT_ENTRIES))
        return as_json([entry for entry in entries if entry.stay == stay.id])

    async def _rates(self, request: web.Request) -> web.Response:
        bed, stay = request.query.get("bed", ""), request.query.get("stay", "")
        return as_json(await _read(self._controls.census.disclosure.read(bed, stay, Shelf.rates)))

    async def _review(self, request: web.Request) -> web.Response:
        """Give a page: from the second `at`, around a `time` (and an event's `t`), or the last."""
        bed, stay = request.query.get("bed", ""), request.query.get("stay", "")
        at, time, t = (_number(request, key) for key in ("at", "time", "t"))
        seconds = _number(request, "seconds") or PAGE_S
        if not 1 <= seconds <= LONGEST_PAGE_S:
            raise web.HTTPBadRequest(text=f"seconds must be from 1 to {LONGEST_PAGE_S:g}")

        def read(shelf: Shelf) -> dict[str, object] | None:
            if (last := shelf.last()) is None:
                return None
            first, end = shelf.files[0].at, last.at + last.seconds
            mark = None if time is None else shelf.locate(time, t)
            start = at if at is not None else end if mark is None else mark - 0.7 * seconds
            start = max(min(start, end - seconds), first)
            if (page := shelf.page(start, seconds, backwards="back" in request.query)) is None:
                return None
            channels = page.stream.channels
            roles = ["ecg" if c.kind is Kind.ECG else role_of(c) or "other" for c in channels]
            columns = sorted(range(len(channels)), key=lambda n: roles[n] != "ecg")
            leads = [
                (channels[n].name, page.samples[:, n].astype("<f4").tobytes()) for n in columns
            ]
            wave = Wave(
                page.at, page.stream.fs, leads, page.beats, None, [roles[n] for n in columns]
            )
            return {"wave": wave, "time": page.time, "mark": mark, "first": first, "end": end}

        if (found := await _read(self._controls.census.disclosure.read(bed, stay, read))) is None:
            raise web.HTTPNotFound(text="no signal is stored for this stay")
        return as_json(found)

    def _stay(self, request: web.Request) -> Stay:
        bed = request.query.get("bed", "")
        if (runner := self._ward.runners.get(bed)) is None:
            raise web.HTTPNotFound(text=f"there is no bed {bed!r:.80}")
        return runner.place.stay


def as_json(value: object) -> web.Response:
    """Return a response with a value."""
    return web.Response(body=msgspec.json.encode(value), content_type="application/json")


async def _read(reading: Awaitable[T]) -> T:
    try:
        return await reading
    except InputError as error:
        raise web.HTTPBadRequest(text=str(error)) from None
    except OSError as error:
        raise web.HTTPServiceUnavailable(text=str(error) or "the disk does not answer") from None


def _number(request: web.Request, key: str) -> float | None:
    if key not in request.query:
        return None
    try:
        number = float(request.query[key])
    except ValueError:
        number = math.nan
    if not abs(number) < LARGEST_NUMBER:
        raise web.HTTPBadRequest(text=f"{key} must be a number of seconds")
    return number


def _serial(request: web.Request, key: str, default: int) -> int:
    try:
        serial: int = msgspec.json.decode(
            request.query.get(key, str(default)), type=protocol.Serial
        )
    except ValueError:
        raise web.HTTPBadRequest(text=f"{key} must be the serial of an alarm event") from None
    return serial
