"""From a board's bytes to blocks in millivolts. It has no clock and no port."""

from collections.abc import Sequence
from itertools import groupby, pairwise

import numpy as np

from adapters.block import LEAD_OFF, MISSING, Block, Channel, Samples, Stream
from adapters.channels import kind_of
from adapters.serial.framing import Frame
from adapters.serial.glitches import REACH, mend
from adapters.serial.settings import FORMATS, UNUSED, SerialSettings


def channels_of(names: Sequence[str]) -> tuple[Channel, ...]:
    """Return the channels that a `leads` setting describes."""
    return tuple(Channel(name, kind_of(name)) for name in names if name != UNUSED)


class Decoder:
    """Reads one unbroken connection. The newest REACH samples wait for their neighbours."""

    def __init__(self, settings: SerialSettings) -> None:
        self._settings = settings
        self._parser = FORMATS[settings.protocol].parser()
        self._stream: Stream | None = None
        self._held: Samples = np.empty((0, 0), np.float32)
        self._gaps: list[int] = []  # before each sample that is not yet delivered

    def feed(self, data: bytes) -> list[Block]:
        """Take the next bytes, and return the blocks that they complete."""
        blocks = []
        for width, group in groupby(self._parser.feed(data), lambda frame: len(frame.counts)):
            frames, names = list(group), self._names(width)
            stream = self._stream_of(names)
            self._gaps += [frame.gap for frame in frames]
            self._held = np.concatenate([self._held, self._millivolts(frames, names)])
            blocks += self._release(stream)
        return blocks

    def _names(self, width: int) -> Sequence[str]:
        if self._settings.leads:
            return self._settings.leads
        if self._settings.protocol == "ascii" and width > 1:
            return [f"ECG{number}" for number in range(1, width + 1)]
        return ["ECG"]  # a board's other inputs are open unless the settings say otherwise

    def _stream_of(self, names: Sequence[str]) -> Stream:
        channels = channels_of(names)
        if self._stream is None or channels != self._stream.channels:
            fs = self._settings.fs or self._parser.fs
            assert fs is not None  # the settings require it where the format has none
            self._stream = Stream(float(fs), channels)
            self._held, self._gaps = np.full((REACH, len(channels)), MISSING, np.float32), []
        return self._stream

    def _millivolts(self, frames: list[Frame], names: Sequence[str]) -> Samples:
        """A named channel that the board does not send is off."""
        sent = np.array([frame.counts for frame in frames], float)[:, : len(names)]
        values = np.full((len(frames), len(names)), LEAD_OFF, np.float32)
        values[:, : sent.shape[1]] = np.where(sent == LEAD_OFF, sent, sent / self._settings.scale)
        return values[:, [name != UNUSED for name in names]]

    def _release(self, stream: Stream) -> list[Block]:
        ready = len(self._held) - 2 * REACH
        if ready <= 0:
            return []
        samples = mend(self._held) if self._settings.mend_glitches else self._held[REACH:-REACH]
        gaps, self._gaps, self._held = self._gaps[:ready], self._gaps[ready:], self._held[ready:]
        edges = [0, *(row for row in range(1, ready) if gaps[row]), ready]
        return [Block(stream, samples[a:b].copy(), gaps[a]) for a, b in pairwise(edges)]
