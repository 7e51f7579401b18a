"""A client of the running service, which gets each alarm once and in order."""

import math
import time
from collections import deque
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from typing import Self, get_args

import msgspec
import zmq

from adapters.errors import InputError
from monitor.client import protocol
from monitor.client.link import Call, Connector, KeyFile
from monitor.client.protocol import Heartbeat, Page, State
from monitor.client.requests import R, Requests
from monitor.client.sequencer import Missed, Sequencer
from monitor.config import ServiceConfig
from monitor.config.addresses import check_endpoint
from monitor.events import Alarm, Event, type_of

EVENT_TYPES = tuple(str(kind.__struct_config__.tag) for kind in get_args(Event))
POLL_S = 0.1
RETRY_S = 5.0
"""How long a request for missed alarms waits for its answer."""


@dataclass(frozen=True, slots=True)
class Silent:
    """Nothing has come from the service for `seconds`. Its patients are not being watched here."""

    seconds: float


@dataclass(frozen=True, slots=True)
class Responding:
    """The service is heard again after `Silent`."""


Message = Event | Heartbeat | Missed | Silent | Responding

_DECODER: msgspec.json.Decoder[Event | Heartbeat] = msgspec.json.Decoder(Event | Heartbeat)


class Client(Requests):
    """Follows a service, and sends it requests. Use it from one thread.

    It begins with the alarms that are shown now, or with all after the serial `since` of `journal`.
    `types` and `beds` choose the events; no beds means all. `control` is by default the endpoint
    that the heartbeat names. For CURVE, give the service's public key and this client's secret key
    file. `by` names who makes the requests, for the audit trail.
    """

    def __init__(
        self,
        events: str = ServiceConfig().events,
        control: str | None = None,
        *,
        types: Iterable[str] = ("alarm",),
        beds: Iterable[str] = (),
        since: int | None = None,
        journal: str | None = None,
        silence_s: float = 3.0,
        timeout_s: float = 10.0,
        server_key: KeyFile | None = None,
        key: KeyFile | None = None,
        by: str | None = None,
    ) -> None:
        self.by = by
        self._types, self._beds = _names(types), _names(beds)
        _check(events, control, self._types, since)
        self._events, self._control, self._named_control = events, control, control
        self._silence_s, self._timeout_s = silence_s, timeout_s
        self._connector = Connector(server_key, key)
        self._subscriber: zmq.Socket[bytes] | None = None
        self._sequencer = Sequencer(since, journal)
        self._ready: deque[Message] = deque()
        self._call: Call | None = None
        self._heard_at, self._silent = time.monotonic(), False
        self._heartbeats = self._heartbeats_at_call = 0
        self._retry_at, self._strangers = 0.0, 0

    @property
    def journal(self) -> str | None:
        """The identity of the journal that the serials belong to, once it is known."""
        return self._sequencer.journal

    def receive(self, timeout_s: float = math.inf) -> Message | None:
        """Return the next event or notice, or None if there is none in that time."""
        deadline = time.monotonic() + timeout_s
        while not self._ready:
            self._step(min(max(deadline - time.monotonic(), 0), POLL_S))
            if time.monotonic() >= deadline:
                break
        return self._ready.popleft() if self._ready else None

    def __iter__(self) -> Iterator[Message]:
        while (message := self.receive()) is not None:
            yield message

    def close(self) -> None:
        """Disconnect."""
        self._connector.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def _ask(self, request: protocol.Request, kind: type[R], at_least_s: float = 0.0) -> R:
        deadline = time.monotonic() + self._timeout_s
        while self._control is None and not self._heartbeats:
            if time.monotonic() > deadline:
                raise TimeoutError(f"no heartbeat from {self._events} in {self._timeout_s:g} s")
            self._step(POLL_S)
        if self._control is None:
            raise InputError(f"the service at {self._events} takes no requests: its control is off")
        call = Call(self._connector, self._control, request)
        return call.reply(kind, max(self._timeout_s, at_least_s))

    def _step(self, wait_s: float) -> None:
        subscriber = self._subscriber or self._subscribe()
        sockets = [subscriber, self._call.socket] if self._call else [subscriber]
        readable, _, _ = zmq.select(sockets, [], [], wait_s)
        if subscriber in readable:
            self._hear(subscriber.recv_multipart()[-1])
        elif not self._silent and time.monotonic() - self._heard_at >= self._silence_s:
            self._silent = True
            self._ready.append(Silent(self._silence_s))
        if "alarm" in self._types:
            self._catch_up()
        while self._sequencer.out:
            message = self._sequencer.out.popleft()
            if isinstance(message, Missed) or not self._beds or message.bed in self._beds:
                self._ready.append(message)

    def _subscribe(self) -> "zmq.Socket[bytes]":
        self._subscriber = self._connector.connect(zmq.SUB, self._events)
        for name in self._types | {"heartbeat"}:
            whole = name in ("alarm", "heartbeat") or not self._beds  # serials span the beds
            for topic in [f"{name}/"] if whole else [f"{name}/{bed}/" for bed in self._beds]:
                self._subscriber.subscribe(topic)
        self._heard_at = time.monotonic()
        return self._subscriber

    def _hear(self, body: bytes) -> None:
        try:
            message = _DECODER.decode(body)
        except (msgspec.DecodeError, UnicodeError):  # from a newer service, perhaps
            return
        if self._silent:
            self._ready.append(Responding())
        self._heard_at, self._silent = time.monotonic(), False
        if isinstance(message, Heartbeat):
            self._heartbeats += 1
            self._control = self._named_control or _control_of(message, self._events)
            self._sequencer.on_heartbeat(message)
            if "heartbeat" in self._types:
                self._ready.append(message)
        elif isinstance(message, Alarm):
            self._sequencer.on_alarm(message)
        elif type_of(message) in self._types:
            self._sequencer.out.append(message)

    def _catch_up(self) -> None:
        """Fetch missing alarms, without ever waiting: other events flow meanwhile."""
        if self._call:
            self._collect(self._call)
        elif (request := self._sequencer.wanted()) and time.monotonic() >= self._retry_at:
            if self._control is None:
                self._sequencer.give_up()
            else:
                self._call = Call(self._connector, self._control, request)
                self._heartbeats_at_call = self._heartbeats

    def _collect(self, call: Call) -> None:
        if not call.socket.poll(0) and time.monotonic() - call.began < RETRY_S:
            return
        self._call = None
        try:
            asked_state = isinstance(call.request, protocol.GetState)
            reply = call.reply(State, 0) if asked_state else call.reply(Page, 0)
        except TimeoutError:
            # A service that is down may answer later; one that beats without answering will not.
            alive = time.monotonic() - self._heard_at < 2 * protocol.HEARTBEAT_S
            if alive and self._heartbeats - self._heartbeats_at_call >= RETRY_S - 1:
                self._sequencer.give_up()
        except InputError:
            self._sequencer.give_up()
        else:
            self._take(reply)

    def _take(self, reply: State | Page) -> None:
        """A reply from another run means a restart or, if it goes on, another service's socket."""
        self._strangers = 0 if self._sequencer.on_reply(reply) else self._strangers + 1
        if self._strangers >= RETRY_S / protocol.HEARTBEAT_S:
            self._sequencer.give_up()
        elif self._strangers:
            self._retry_at = time.monotonic() + protocol.HEARTBEAT_S


def _names(names: Iterable[str]) -> set[str]:
    return {names} if isinstance(names, str) else set(names)


def _check(events: str, control: str | None, types: set[str], since: int | None) -> None:
    for endpoint in (events,) if control is None else (events, control):
        check_endpoint(endpoint, "the endpoint")
    valid = (*EVENT_TYPES, "heartbeat")
    if unknown := sorted(types.difference(valid)):
        raise InputError(f"unknown event type {unknown[0]!r}; valid types: {', '.join(valid)}")
    if since is not None and not 0 <= since <= protocol.MAX_SERIAL:
        raise InputError(f"since must be an alarm's serial, or 0, not {since}")


def _control_of(beat: Heartbeat, events: str) -> str | None:
    """Return the control endpoint, on the host by which this client reaches the events."""
    local = events.startswith("ipc://")
    if beat.control_port is not None:
        return f"{'tcp://127.0.0.1' if local else events.rpartition(':')[0]}:{beat.control_port}"
    return None if beat.control_path is None else f"ipc://{beat.control_path}"
