"""What the wire formats share: finding frames in a stream of bytes, and counting lost ones."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from typing import ClassVar, NamedTuple

COUNTER_MODULUS = 256


class Frame(NamedTuple):
    """One instant, in converter counts or LEAD_OFF, after `gap` frames that were lost."""

    counts: Sequence[float]
    gap: int = 0


class Parser(ABC):
    """Turns bytes into frames. Any bytes are accepted, and how they are cut makes no difference."""

    fs: float | None = None
    """The rate in Hz that the format implies, if it implies one."""

    def __init__(self) -> None:
        self._buffer = b""

    @property
    def buffered(self) -> int:
        """The number of bytes that wait for the rest of their frame."""
        return len(self._buffer)

    def feed(self, data: bytes) -> list[Frame]:
        """Take the next bytes, and return the frames that they complete."""
        data, at, frames = self._buffer + data, 0, list[Frame]()
        while at < len(data) and (used := self._step(data, at, frames)):
            at += used
        self._buffer = data[at:]
        return frames

    @abstractmethod
    def _step(self, data: bytes, at: int, frames: list[Frame]) -> int:
        """Read what begins at `at` into `frames`. Return the bytes used, or 0 to wait for more."""


def distance_to(byte: int, data: bytes, at: int) -> int:
    """Return how far after `at` the byte next occurs, or else how far the data go on."""
    found = data.find(byte, at + 1)
    return (len(data) if found < 0 else found) - at


class CountedParser(Parser):
    """For frames of one size that carry an 8-bit counter.

    A frame with an unexpected counter is believed only if the next frame follows on from it.
    So neither a damaged counter nor data that look like a frame can invent a gap.
    """

    FIRST_BYTE: ClassVar[int]
    SIZE: ClassVar[int]
    COUNTER_AT: ClassVar[int]

    def __init__(self) -> None:
        super().__init__()
        self._expected: int | None = None

    @abstractmethod
    def _counts(self, frame: bytes) -> Sequence[float] | None:
        """Return the channels of SIZE bytes, or None if they are not a frame."""

    def _step(self, data: bytes, at: int, frames: list[Frame]) -> int:
        end = at + self.SIZE
        if data[at] != self.FIRST_BYTE:
            return distance_to(self.FIRST_BYTE, data, at)
        if end > len(data):
            return 0
        if (counts := self._counts(data[at:end])) is None:
            return 1
        counter = data[at + self.COUNTER_AT]
        successor = (counter + 1) % COUNTER_MODULUS
        if counter != self._expected:
            following = data[end : end + self.SIZE]
            if len(following) < self.SIZE:
                return 0
            if following[self.COUNTER_AT] != successor or self._counts(following) is None:
                return 1
        gap = 0 if self._expected is None else (counter - self._expected) % COUNTER_MODULUS
        frames.append(Frame(counts, gap))
        self._expected = successor
        return self.SIZE
