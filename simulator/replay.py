"""Play a recording as a live source."""

import asyncio
import math
from collections.abc import AsyncGenerator, Iterator

from adapters.block import Block, Samples
from adapters.errors import InputError
from adapters.recording import Recording

BLOCK_WALL_S = 0.05
"""The wall time that a block spans, unless it would then be longer than MAX_BLOCK_S."""

MAX_BLOCK_S = 2.0
"""The most signal in a block, so that a fast replay does not swamp its reader's buffer."""


class Replay:
    """A Source that plays `recording` at `speed` times real time, from `start_s` seconds in.

    Each block is due when its last sample would have been taken, counted from the start on the
    monotonic clock, so delays never add up: a reader that fell behind catches up and loses
    nothing. With `loop`, later passes start from the beginning of the recording.
    """

    def __init__(
        self, recording: Recording, *, speed: float = 1.0, loop: bool = False, start_s: float = 0.0
    ) -> None:
        fs = recording.stream.fs
        if not (math.isfinite(speed) and speed > 0):
            raise InputError(f"speed must be a number above 0, not {speed:g}")
        if not 0 <= start_s < recording.length / fs:
            raise InputError(
                f"{recording.name}: the start must be at least 0 and before the end at "
                f"{recording.length / fs:g} s, not {start_s:g}"
            )
        self._recording = recording
        self._loop = loop
        self._start = min(round(start_s * fs), recording.length - 1)
        self._samples_per_s = fs * speed
        self._block_length = max(1, int(fs * min(BLOCK_WALL_S * speed, MAX_BLOCK_S)))

    async def blocks(self) -> AsyncGenerator[Block, None]:
        """Yield the samples as they fall due. The next piece is read meanwhile, in a thread."""
        event_loop = asyncio.get_running_loop()
        pieces = self._pieces()
        piece = await event_loop.run_in_executor(None, _next_piece, pieces)
        began, sent = event_loop.time(), 0
        while piece is not None:
            ahead = event_loop.run_in_executor(None, _next_piece, pieces)
            try:
                for first in range(0, len(piece), self._block_length):
                    samples = piece[first : first + self._block_length]
                    sent += len(samples)
                    # Sleeps even when late, which lets the other tasks run.
                    await asyncio.sleep(began + sent / self._samples_per_s - event_loop.time())
                    yield Block(self._recording.stream, samples)
                piece = await ahead
            finally:
                ahead.cancel()

    def _pieces(self) -> Iterator[Samples]:
        yield from self._recording.pieces(self._start)
        while self._loop:
            yield from self._recording.pieces()


def _next_piece(pieces: Iterator[Samples]) -> Samples | None:
    return next(pieces, None)
