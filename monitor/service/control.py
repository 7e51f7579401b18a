"""What can be asked of a running service, and the socket on which it is asked."""

import asyncio
import logging
from collections.abc import Awaitable, Callable
from typing import TypeVar, get_args

import msgspec
import zmq.asyncio

from adapters.errors import InputError
from monitor.client import protocol
from monitor.client.protocol import BedState, Changes, Page, Reloaded, Reply, Request, State
from monitor.events import Alarm, Event
from monitor.service.beds.runner import Runner
from monitor.service.beds.ward import Ward
from monitor.service.journal.delivery import Delivery

log = logging.getLogger(__name__)

OPEN_REQUESTS = 256
"""How many requests are in hand at once. Others wait in the socket."""

T = TypeVar("T")

_OPS = [str(kind.__struct_config__.tag) for kind in get_args(Request)]
_DECODER: msgspec.json.Decoder[Request] = msgspec.json.Decoder(Request)


class _Header(msgspec.Struct):
    op: object = None
    id: protocol.Serial | msgspec.UnsetType = msgspec.UNSET


class Controls:
    """Answers requests, however they arrived. A bad one raises InputError and changes nothing."""

    def __init__(
        self, ward: Ward, delivery: Delivery, run: str, reload: Callable[[], Awaitable[Reloaded]]
    ) -> None:
        self.history = delivery.history
        self._ward, self._delivery, self._run, self._reload = ward, delivery, run, reload

    async def answer(self, request: Request) -> Reply:
        """Carry out a request. Its alarm events are stored and published before it returns."""
        match request:
            case protocol.GetState():
                return self.state()
            case protocol.GetAlarms():
                return await self._page(request.since, request.limit)
            case protocol.Reload():
                return await self._reload()
            case protocol.Acknowledge():
                events = self._runner(request.bed).acknowledge(request.condition)
            case protocol.Pause():
                events = self._runner(request.bed).pause(request.seconds)
            case protocol.Resume():
                events = self._runner(request.bed).resume()
        return await self._changes(events)

    def state(self) -> State:
        """Return the beds, with their alarms as published."""
        ledger = self._delivery.ledger
        beds = [
            BedState(
                bed=bed_id,
                t=round(runner.bed.t, 4),
                hr=runner.bed.hr,
                profile=runner.settings.profile,
                paused_s=runner.paused_s,
                alarms=ledger.alarms(bed_id),
            )
            for bed_id, runner in self._ward.runners.items()
        ]
        error = self._delivery.error
        return State(run=self._run, serial=ledger.serial, journal_error=error, beds=beds)

    async def _page(self, since: int, limit: int) -> Page:
        if since > self.history.serial:
            raise InputError(f"since is {since}, but the last serial is {self.history.serial}")
        alarms = await self.history.since(since, limit)
        newest = self.history.serial
        last = (alarms[-1].serial or 0) if len(alarms) == limit else newest
        lost = last - since - len(alarms)
        return Page(run=self._run, alarms=alarms, next=last, more=last < newest, lost=lost)

    async def _changes(self, events: list[Event]) -> Changes:
        await self._delivery.settled()
        return Changes(alarms=[event for event in events if isinstance(event, Alarm)])

    def _runner(self, bed_id: str) -> Runner:
        if bed_id not in self._ward.runners:
            raise InputError(f"there is no bed {bed_id!r:.80}")
        return self._ward.runners[bed_id]


async def serve(socket: zmq.asyncio.Socket, controls: Controls) -> None:
    """Answer REQ and DEALER clients until cancelled. A slow request holds up no other."""
    slots = asyncio.Semaphore(OPEN_REQUESTS)

    async def handle(frames: list[bytes]) -> None:
        try:
            envelope = frames[: frames.index(b"") + 1] if b"" in frames[:-1] else frames[:1]
            reply = await _reply(controls, frames[len(envelope) :])
            await socket.send_multipart([*envelope, msgspec.json.encode(reply)])
        finally:
            slots.release()

    async with asyncio.TaskGroup() as tasks:
        while True:
            await slots.acquire()
            tasks.create_task(handle(await socket.recv_multipart()))
            await asyncio.sleep(0)  # a flood of requests must not starve the beds


async def _reply(controls: Controls, frames: list[bytes]) -> Reply:
    header = _Header()
    try:
        if len(frames) != 1 or len(frames[0]) > protocol.MAX_REQUEST_BYTES:
            limit = protocol.MAX_REQUEST_BYTES
            raise InputError(f"a request is one frame of at most {limit} bytes")
        header = _parse(msgspec.json.Decoder(_Header), frames[0])
        if header.op not in _OPS:
            raise InputError(f"unknown op {header.op!r:.40}; valid ops: {', '.join(_OPS)}")
        reply = await controls.answer(_parse(_DECODER, frames[0]))
    except InputError as error:
        reply = Reply(ok=False, error=str(error))
    except Exception as error:
        log.exception("a request failed")
        reply = Reply(ok=False, error=f"the request failed with {error!r}")
    reply.id = header.id
    return reply


def _parse(decoder: "msgspec.json.Decoder[T]", body: bytes) -> T:
    try:
        return decoder.decode(body)
    except (ValueError, RecursionError) as error:
        raise InputError(f"bad request: {error}") from None
