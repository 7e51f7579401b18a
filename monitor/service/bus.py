"""Events on ZeroMQ: a TYPE/BED/ frame, then the JSON object."""

from collections.abc import Generator, Sequence
from contextlib import contextmanager

import zmq

from adapters.errors import InputError
from monitor.config import check_endpoint
from monitor.events import Event, encode, type_of

QUEUE_EVENTS = 100_000
"""How many events wait for a slow subscriber before it starts to lose them."""

LINGER_MS = 1000
"""How long queued events may hold up a shutdown."""


class Publisher:
    """A PUB socket. Sending never blocks."""

    def __init__(self, endpoint: str) -> None:
        self._context = zmq.Context()
        self._socket = self._context.socket(zmq.PUB)
        self._socket.sndhwm = QUEUE_EVENTS
        self._socket.linger = LINGER_MS
        self._socket.ipv6 = "[" in endpoint
        try:
            self._socket.bind(endpoint.replace("tcp://localhost:", "tcp://127.0.0.1:"))
        except zmq.ZMQError as error:
            self.close()
            raise InputError(
                f"cannot publish events on {endpoint}: {zmq.strerror(error.errno or 0)}; "
                "choose another address with --events or service.events"
            ) from None
        self.endpoint = self._socket.getsockopt_string(zmq.LAST_ENDPOINT)

    def send(self, events: list[Event]) -> None:
        """Publish the events."""
        for event in events:
            self._socket.send(f"{type_of(event)}/{event.bed}/".encode(), zmq.SNDMORE)
            self._socket.send(encode(event))

    def close(self) -> None:
        """Send what is queued, and release the address."""
        self._socket.close()
        self._context.term()


@contextmanager
def subscription(
    endpoint: str, types: Sequence[str] = (), beds: Sequence[str] = ()
) -> Generator["Subscriber", None, None]:
    """Subscribe to some types of event from some beds; none given means all."""
    check_endpoint(endpoint, "the endpoint")
    with zmq.Context() as context, context.socket(zmq.SUB) as socket:
        socket.linger = 0
        socket.rcvhwm = QUEUE_EVENTS
        socket.ipv6 = "[" in endpoint
        for prefix in [f"{name}/" for name in types] or [""]:
            socket.subscribe(prefix)
        try:
            socket.connect(endpoint)
        except zmq.ZMQError as error:
            raise InputError(
                f"cannot connect to {endpoint}: {zmq.strerror(error.errno or 0)}"
            ) from None
        yield Subscriber(socket, beds)


class Subscriber:
    """The receiving end, which reconnects by itself."""

    def __init__(self, socket: "zmq.Socket[bytes]", beds: Sequence[str]) -> None:
        self._socket = socket
        self._endings = tuple(f"/{bed}/".encode() for bed in beds) or (b"/",)

    def receive(self, timeout_s: float) -> bytes | None:
        """Return the JSON of the next event, or None once nothing has come for so long."""
        while self._socket.poll(round(timeout_s * 1000)):
            frames = self._socket.recv_multipart()
            if frames[0].endswith(self._endings):
                return frames[-1]
        return None
