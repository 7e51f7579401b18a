"""What the service asks of a live source."""

from collections.abc import AsyncGenerator
from dataclasses import dataclass
from typing import Protocol

from adapters.block import Block


@dataclass(frozen=True, slots=True)
class Outage:
    """The source has no signal and is trying to get it back. The next block ends the outage."""

    reason: str


class Source(Protocol):
    """One bed's feed."""

    def blocks(self) -> AsyncGenerator[Block | Outage, None]:
        """Yield samples as they arrive. Returning means that the stream is over for good."""
        ...
