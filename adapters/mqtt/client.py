"""One connection to a broker. Everything that depends on aiomqtt's internals is in this file."""

import asyncio
import logging
import random
import socket
import ssl
import time
from collections.abc import AsyncGenerator, Callable, Iterator
from contextlib import asynccontextmanager
from typing import Any

import aiomqtt

from adapters.mqtt.options import Broker

KEEPALIVE_S = 10
TIMEOUT_S = 10.0
FIRST_RETRY_S, LAST_RETRY_S = 0.25, 5.0
READ_S = 0.005
"""How long waiting packets are read before the rest of the process gets its turn."""

Handler = Callable[[str, bytes, bool], None]
"""Takes a message's topic, its payload, and whether it was retained. It must not raise."""

_QUIET = logging.Logger("aiomqtt", logging.CRITICAL)  # its failures arrive as exceptions too


class _TlsSocket(ssl.SSLSocket):
    """Closes when its handshake fails, which paho leaves to the garbage collector."""

    def do_handshake(self, block: bool = False) -> None:
        try:
            super().do_handshake(block)
        except OSError:
            self.close()
            raise


class Client(aiomqtt.Client):
    """Calls a handler from the socket's callback, for many messages in one turn of the loop.

    aiomqtt by itself reads one message in each turn, queues it and makes a task to fetch it.
    Here no queue can grow: what has not been handled stays in the socket and at the broker.
    """

    def __init__(self, host: str, port: int, handler: Handler | None, **options: Any) -> None:
        super().__init__(host, port, logger=_QUIET, **options)
        self._handler = handler
        self._handled = self._reading = self._dialling = self._closed = False
        self._read_one = self._client.loop_read
        self._client.loop_read = self._read_many  # type: ignore[method-assign]

    async def stay(self, seconds: float) -> None:
        """Wait for so long, but raise MqttError as soon as the connection fails."""
        await asyncio.wait([self._disconnected], timeout=seconds)
        if self._disconnected.done():
            raise aiomqtt.MqttError("the connection was lost")

    def post(self, topic: str, payload: bytes, qos: int) -> None:
        """Publish without waiting. A later `publish` that returns confirms this message too."""
        if self._client.publish(topic, payload, qos).rc:
            raise aiomqtt.MqttError("the connection was lost")

    def close(self) -> None:
        """Leave at once, in whatever state the connection is."""
        self._closed = True
        if self._dialling:
            return
        if self._client.is_connected():
            self._client.disconnect()
            self._client.loop_write()
        self._client._sock_close()
        for future in self._connected, self._disconnected:
            if future.done() and not future.cancelled():
                future.exception()  # or asyncio would log it

    def _client_connect(self) -> None:
        self._dialling = True  # on a thread, which a cancellation does not stop
        try:
            super()._client_connect()
        finally:
            self._dialling = False
            if self._closed:
                self._loop.call_soon_threadsafe(self.close)

    def _read_many(self, max_packets: int = 1) -> Any:
        until = time.monotonic() + READ_S
        self._reading = True
        try:
            while True:
                self._handled = False
                status = self._read_one()
                if status or not self._handled or time.monotonic() > until:
                    break
        finally:
            self._reading = False
        if self._client.socket() and self._client.want_write():
            self._client.loop_write()  # acknowledgements go now, without another turn of the loop
            self._watch_writes()
        return status

    def _on_message(self, client: Any, userdata: Any, message: Any) -> None:
        self._handled = True
        if self._handler:
            self._handler(message._topic.decode(errors="replace"), message.payload, message.retain)

    def _on_socket_register_write(self, client: Any, userdata: Any, sock: Any) -> None:
        if not self._reading:
            self._loop.call_soon_threadsafe(self._watch_writes)

    def _watch_writes(self) -> None:
        if (sock := self._client.socket()) and self._client.want_write():
            self._loop.add_writer(sock.fileno(), self._client.loop_write)


@asynccontextmanager
async def connect(broker: Broker, handler: Handler | None = None) -> AsyncGenerator[Client, None]:
    """Yield a new connection with a clean session. Raise MqttError or InputError."""
    password, tls = await asyncio.to_thread(broker.credentials)
    if tls:
        tls.sslsocket_class = _TlsSocket
    client = Client(
        *broker.address(),
        handler,
        username=broker.username,
        password=password,
        tls_context=tls,
        keepalive=KEEPALIVE_S,
        timeout=TIMEOUT_S,
        socket_options=[(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)],
    )
    try:
        yield await client.__aenter__()
    finally:
        client.close()


def back_off() -> Iterator[float]:
    """Yield ever longer waits, scattered so that clients do not all return together."""
    wait = FIRST_RETRY_S
    while True:
        yield wait * random.uniform(0.5, 1)
        wait = min(2 * wait, LAST_RETRY_S)
