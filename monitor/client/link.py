"""A client's connections to a service."""

import os
import time
from typing import TypeVar

import msgspec
import zmq

from adapters.errors import InputError
from monitor.client.keys import read_pair, read_public
from monitor.client.protocol import Reply, Request
from monitor.config.addresses import check_endpoint

QUEUE_EVENTS = 100_000
PROBE_S, PROBES = 3, 3
"""TCP keep-alive renews a connection that died without closing, as when the server lost power.

ZeroMQ's own pings would do that too, but libzmq aborts when they time out on a full queue.
"""

R = TypeVar("R", bound=Reply)
KeyFile = str | os.PathLike[str]


class Connector:
    """Makes sockets that reconnect by themselves, under CURVE if it has keys."""

    def __init__(self, server_key: KeyFile | None, key: KeyFile | None) -> None:
        if (server_key is None) != (key is None):
            raise InputError("the server's public key and the client's secret key go together")
        self._server = None if server_key is None else read_public(server_key)
        self._keys = None if key is None else read_pair(key)
        self._context = zmq.Context()

    def connect(self, kind: int, endpoint: str) -> "zmq.Socket[bytes]":
        """Return a socket that is connecting to the endpoint."""
        check_endpoint(endpoint, "the endpoint")
        socket = self._context.socket(kind)
        socket.linger = 0
        socket.rcvhwm = QUEUE_EVENTS
        socket.ipv6 = "[" in endpoint
        socket.tcp_keepalive, socket.tcp_keepalive_cnt = 1, PROBES
        socket.tcp_keepalive_idle = socket.tcp_keepalive_intvl = PROBE_S
        if self._server and self._keys:
            socket.curve_serverkey = self._server
            socket.curve_publickey, socket.curve_secretkey = self._keys
        try:
            socket.connect(endpoint)
        except zmq.ZMQError as error:
            socket.close()
            cause = zmq.strerror(error.errno or 0)
            raise InputError(f"cannot connect to {endpoint}: {cause}") from None
        return socket

    def close(self) -> None:
        """Close every socket."""
        self._context.destroy()


class Call:
    """One request, on a socket of its own: once closed, it cannot reach the service late."""

    def __init__(self, connector: Connector, endpoint: str, request: Request) -> None:
        self.request = request
        self.began = time.monotonic()
        self.socket = connector.connect(zmq.REQ, endpoint)
        self.socket.send(msgspec.json.encode(request))

    def reply(self, kind: type[R], timeout_s: float) -> R:
        """Wait for the reply, and close. Raise TimeoutError, or InputError for a refusal."""
        with self.socket:
            if not self.socket.poll(round(timeout_s * 1000)):
                endpoint = self.socket.getsockopt_string(zmq.LAST_ENDPOINT)
                raise TimeoutError(
                    f"no answer from {endpoint} in {timeout_s:g} s: "
                    "the service is not there, or it does not accept this client's key"
                )
            body = self.socket.recv_multipart()[-1]
        try:
            if not (outcome := msgspec.json.decode(body, type=Reply)).ok:
                raise InputError(str(outcome.error))
            return msgspec.json.decode(body, type=kind)
        except msgspec.DecodeError as error:
            raise InputError(f"the service's reply cannot be read: {error}") from None
