"""MLLP, which frames messages on a TCP connection."""

from collections.abc import Iterator
from typing import NamedTuple

START, END = b"\x0b", b"\x1c"
MAX_MESSAGE_BYTES = 1_000_000
HEAD_BYTES = 2048
"""What is kept of an oversized message, which is enough to address its refusal."""

READ_BYTES = 65_536


class Frame(NamedTuple):
    """A message, or its beginning if it has a `flaw`: "oversized", or "malformed" if cut off."""

    body: bytes
    flaw: str | None = None


def frame(message: bytes) -> bytes:
    """Return a message as it goes on the wire."""
    return START + message + END + b"\r"


class Deframer:
    """Finds the messages in a stream, however it is cut. It never holds more than `limit` bytes."""

    def __init__(self, limit: int = MAX_MESSAGE_BYTES) -> None:
        self._limit = limit
        self._body: bytearray | None = None  # None between messages

    @property
    def held(self) -> int:
        """The bytes of the message that is not yet whole."""
        return len(self._body or b"")

    def feed(self, data: bytes) -> Iterator[Frame]:
        """Yield the frames that end in this data. An oversized one comes as soon as it is known."""
        for number, part in enumerate(data.split(START)):
            if number:
                if self._body:
                    yield Frame(bytes(self._body[:HEAD_BYTES]), "malformed")
                self._body = bytearray()
            if (body := self._body) is None:
                continue
            text, end, _ = part.partition(END)
            if len(body) + len(text) > self._limit:
                self._body = None
                head = body[:HEAD_BYTES] + text[:HEAD_BYTES]
                yield Frame(bytes(head[: min(HEAD_BYTES, self._limit)]), "oversized")
            elif end:
                self._body = None
                yield Frame(bytes(body + text))
            else:
                body += text
