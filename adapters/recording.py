"""What a stored recording offers, whatever its file format."""

from collections.abc import Iterator
from datetime import date, time
from typing import Literal, Protocol, runtime_checkable

from adapters.block import Samples, Stream

Sex = Literal["male", "female"]


@runtime_checkable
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

    @property
    def comments(self) -> tuple[str, ...]:
        """The header's free text, line by line."""
        ...

    @property
    def age(self) -> float | None:
        """The patient's age in years, if the file states it."""
        ...

    @property
    def sex(self) -> Sex | None:
        """The patient's sex, if the file states it."""
        ...

    @property
    def start_date(self) -> date | None:
        """The day of the first sample, if the file states it."""
        ...

    @property
    def start_time(self) -> time | None:
        """The time of day of the first sample, on the recorder's clock, if the file states it."""
        ...

    def pieces(self, start: int = 0) -> Iterator[Samples]:
        """Yield the samples from number `start` on, in pieces of bounded size."""
        ...
