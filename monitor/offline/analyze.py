"""Drives a bed over a stored recording, unpaced."""

from collections.abc import Callable, Iterable, Iterator

import numpy as np

from adapters.block import Samples
from adapters.recording import Recording
from monitor.bed import Bed
from monitor.events import Event
from monitor.settings import Settings


def events_of(
    recording: Recording,
    settings: Settings,
    chunk_ms: float | None = None,
    on_progress: Callable[[int], None] = lambda samples: None,
    on_piece: Callable[[int, Samples], None] = lambda start, piece: None,
) -> Iterator[Event]:
    """Yield a recording's events, feeding a bed `chunk_ms` at a time, or each piece as it is read.

    `on_progress` is told how many samples have been analysed so far, and `on_piece` is shown each
    piece with the number of its first sample.
    """
    stream = recording.stream
    name = recording.name.encode(errors="replace").decode()  # a file's name need not be Unicode
    bed = Bed(stream.fs, stream.channels, id=name, settings=settings)
    blocks = _reporting(recording.pieces(), on_progress, on_piece)
    if chunk_ms is not None:
        blocks = _recut(blocks, max(1, round(chunk_ms * stream.fs / 1000)))
    for block in blocks:
        yield from bed.feed(block)
    yield from bed.finish()


def _reporting(
    pieces: Iterable[Samples],
    on_progress: Callable[[int], None],
    on_piece: Callable[[int, Samples], None],
) -> Iterator[Samples]:
    done = 0
    for piece in pieces:
        on_piece(done, piece)
        yield piece
        done += len(piece)
        on_progress(done)


def _recut(pieces: Iterable[Samples], size: int) -> Iterator[Samples]:
    """Yield the same samples in blocks of `size`; only the last may be shorter."""
    rest: Samples | None = None
    for piece in pieces:
        joined = piece if rest is None else np.concatenate([rest, piece])
        whole = len(joined) - len(joined) % size
        for start in range(0, whole, size):
            yield joined[start : start + size]
        rest = joined[whole:]
    if rest is not None and len(rest):
        yield rest
