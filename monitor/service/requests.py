"""The socket on which requests arrive."""

import asyncio
import logging
from contextlib import suppress
from typing import TypeVar, get_args

import msgspec
import zmq.asyncio

from adapters.errors import InputError
from monitor.client import protocol
from monitor.client.protocol import Reply, Request
from monitor.service.control import Controls

log = logging.getLogger(__name__)

OPEN_REQUESTS = 256
"""How many requests are in hand at once. Others wait in the socket."""

T = TypeVar("T")

_OPS = [str(kind.__struct_config__.tag) for kind in get_args(Request)]
_DECODER: msgspec.json.Decoder[Request] = msgspec.json.Decoder(Request)


class _Header(msgspec.Struct):
    op: object = None
    id: protocol.Serial | msgspec.UnsetType = msgspec.UNSET


async def serve(socket: zmq.asyncio.Socket, controls: Controls) -> None:
    """Answer REQ and DEALER clients until cancelled. A slow request holds up no other."""
    slots = asyncio.Semaphore(OPEN_REQUESTS)

    async def handle(message: list[zmq.Frame]) -> None:
        try:
            frames = [frame.bytes for frame in message]
            envelope = frames[: frames.index(b"") + 1] if b"" in frames[:-1] else frames[:1]
            reply = await _reply(controls, frames[len(envelope) :], _origin(message[-1]))
            await socket.send_multipart([*envelope, msgspec.json.encode(reply)])
        finally:
            slots.release()

    async with asyncio.TaskGroup() as tasks:
        while True:
            await slots.acquire()
            tasks.create_task(handle(await socket.recv_multipart(copy=False)))
            await asyncio.sleep(0)  # a flood of requests must not starve the beds


def _origin(frame: zmq.Frame) -> str:
    """Return the sender's address, and under CURVE its public key."""
    parts = ["control"]
    for name in "Peer-Address", "User-Id":
        with suppress(zmq.ZMQError):
            parts.append(str(frame.get(name)))
    return " ".join(filter(None, parts))


async def _reply(controls: Controls, frames: list[bytes], origin: str) -> Reply:
    header = _Header()
    try:
        if len(frames) != 1 or len(frames[0]) > protocol.MAX_REQUEST_BYTES:
            limit = protocol.MAX_REQUEST_BYTES
            raise InputError(f"a request is one frame of at most {limit} bytes")
        header = _parse(msgspec.json.Decoder(_Header), frames[0])
        if header.op not in _OPS:
            raise InputError(f"unknown op {header.op!r:.40}; valid ops: {', '.join(_OPS)}")
        reply = await controls.answer(_parse(_DECODER, frames[0]), origin)
    except (InputError, OSError) as error:
        reply = Reply(ok=False, error=str(error) or "the journal does not answer")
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
