"""The OpenEEG P2 frame, which the Olimex EKG/EMG shield's sketch sends."""

import struct
from collections.abc import Sequence

from adapters.serial.framing import CountedParser

FS_HZ = 250.0  # documented as 256 Hz, but the sketch's timer fires every 4 ms
CHANNELS = 6
HEADER = b"\xa5\x5a\x02"
LAYOUT = struct.Struct(">3sB6HB")  # header, counter, channels, switches
ZERO, FULL_SCALE = 512, 1023


class OlimexParser(CountedParser):
    """The frame has no end mark, but a slipped byte puts some channel out of range."""

    fs = FS_HZ
    FIRST_BYTE, SIZE, COUNTER_AT = HEADER[0], LAYOUT.size, len(HEADER)

    def _counts(self, frame: bytes) -> Sequence[float] | None:
        header, _, *levels, _ = LAYOUT.unpack(frame)
        if header != HEADER or max(levels) > FULL_SCALE:
            return None
        return [level - ZERO for level in levels]
