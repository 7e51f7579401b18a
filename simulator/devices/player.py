"""Plays a recording through a board on a pseudo-terminal, over a link that can be faulty."""

import math
import random
import threading
import time
from collections.abc import Iterator

from adapters.block import Samples
from adapters.errors import InputError
from adapters.recording import Recording
from simulator.devices.boards import Board
from simulator.devices.terminal import POLL_S, Terminal
from simulator.faults import NO_FAULTS, Faults

BURST_WALL_S, MAX_BURST_S = 0.02, 1.0
BOOT_S = 0.3  # after the port is opened; a reader clears its input while it sets the port up
MAX_GARBAGE_BYTES = 8


def spoil(frames: list[bytes], faults: Faults, chance: random.Random) -> bytes:
    """Return what the link makes of the frames."""
    sent = []
    for frame in frames:
        if frame and chance.random() >= faults.loss:
            sent.append(_damage(frame, chance) if chance.random() < faults.corruption else frame)
    return b"".join(sent)


def _damage(frame: bytes, chance: random.Random) -> bytes:
    """Flip a bit, drop a byte or put garbage in."""
    at = chance.randrange(len(frame))
    flipped = bytes([frame[at] ^ 1 << chance.randrange(8)])
    garbage = chance.randbytes(chance.randint(1, MAX_GARBAGE_BYTES)) + frame[at : at + 1]
    return frame[:at] + chance.choice((flipped, b"", garbage)) + frame[at + 1 :]


class Player:
    """The recording starts when the board first streams to a reader, and then waits for nobody.

    So what falls due while the port is closed or unplugged is lost. Only a reader that is there,
    but slow, holds it up.
    """

    def __init__(
        self,
        recording: Recording,
        board: Board,
        *,
        speed: float = 1.0,
        loop: bool = False,
        faults: Faults = NO_FAULTS,
    ) -> None:
        if not 0 < speed < math.inf:
            raise InputError(f"speed must be a number above 0, not {speed:g}")
        self._recording, self._board, self._faults = recording, board, faults
        self._speed, self._loop = speed, loop
        self._opened_at: float | None = None
        self._booted = False
        self._stopped = threading.Event()

    def stop(self) -> None:
        """Make `play` return soon. It may be called from another thread."""
        self._stopped.set()

    def play(self, terminal: Terminal) -> None:
        """Play to the end of the recording."""
        while not self._attend(terminal):
            if self._stopped.wait(POLL_S):
                return
        faults, began, t = self._faults, time.monotonic(), 0.0
        chance, timing = random.Random(faults.seed), random.Random(faults.seed)
        for burst in self._bursts():
            t += len(burst) / self._recording.stream.fs
            due = began + (t + timing.uniform(0, faults.jitter_s)) / self._speed
            if self._stopped.wait(due - time.monotonic()):
                return
            if faults.is_down(t):
                terminal.unplug()
            else:
                terminal.plug()
            if self._attend(terminal):
                self._send(terminal, spoil(self._board.frames(burst), faults, chance))
        if terminal.has_reader:
            terminal.drain()

    def _attend(self, terminal: Terminal) -> bool:
        """Boot for a new reader and answer it. Return whether samples are wanted."""
        if not terminal.has_reader:
            self._opened_at, self._booted = None, False
            return False
        self._opened_at = self._opened_at or time.monotonic()
        if not self._booted:
            if time.monotonic() - self._opened_at < BOOT_S:
                return False
            self._booted = True
            self._send(terminal, self._board.reset())
        self._send(terminal, self._board.hear(terminal.read()))
        return self._board.streaming

    def _send(self, terminal: Terminal, data: bytes) -> None:
        while data and terminal.has_reader and not self._stopped.is_set():
            data = terminal.write(data)

    def _bursts(self) -> Iterator[Samples]:
        seconds = min(BURST_WALL_S * self._speed, MAX_BURST_S)
        rows = max(1, int(seconds * self._recording.stream.fs))
        while True:
            for piece in self._recording.pieces():
                yield from (piece[first : first + rows] for first in range(0, len(piece), rows))
            if not self._loop:
                return
