"""What a stored recording offers, whatever its file format."""

from collections.abc import Iterator
from typing import Protocol

from adapters.block import Samples, Stream


class Recording(Protocol):
    """An opened file of samples."""

    @property
    def name(self) -> str:
        """The base name, without extension."""
        ...

    @property
    def stream(self) -> Stream:
        """The sampling rate and the channels."""
        ...

    @property
    def length(self) -> int:
        """The number of samples in each channel."""
        ...

    def pieces(self, start: int = 0) -> Iterator[Samples]:
        """Yield the samples from number `start` on, in pieces of bounded size."""
        ...
