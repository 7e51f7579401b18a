"""ProtoCentral's packet, from the ADS1292R and MAX30003 boards and the HealthyPi."""

import struct
from typing import NamedTuple

from adapters.block import LEAD_OFF
from adapters.serial.framing import Frame, Parser, distance_to

FS_HZ = 125.0
START = b"\x0a\xfa"
HEADER = struct.Struct("<2sHB")  # start, length of the payload, type
ENDS = (b"\x0b", b"\x00\x0b")
DATA_TYPE = 2
MAX_PAYLOAD_BYTES = 255
LEAD_OFF_BITS = 0x1F

ZEROS_WHEN_OFF = 25
"""A lead that is off reads exactly zero, unflagged. No amplifier is that quiet for these 0.2 s."""


class Payload(NamedTuple):
    """A board's payload, which begins with the ECG."""

    ecg_bytes: int
    fs: float = FS_HZ
    ends_with_status: bool = False


PAYLOADS = {
    8: Payload(2),  # ADS1292R
    9: Payload(2),
    12: Payload(4, fs=128.0),  # MAX30003
    20: Payload(2, ends_with_status=True),  # HealthyPi 4
    22: Payload(4, fs=128.0),  # HealthyPi 5
}
"""By length."""


class ProtoCentralParser(Parser):
    """There is no counter, so a gap is as many packets as the unreadable bytes would have made."""

    def __init__(self) -> None:
        super().__init__()
        self._skipped = 0
        self._zeros: list[Frame] = []  # held back, so that the drop to zero is never seen
        self._off = False

    def _step(self, data: bytes, at: int, frames: list[Frame]) -> int:
        if data[at] != START[0]:
            return self._skip(distance_to(START[0], data, at))
        if at + HEADER.size > len(data):
            return 0
        start, length, kind = HEADER.unpack_from(data, at)
        if start != START or length > MAX_PAYLOAD_BYTES:
            return self._skip(1)
        end = at + HEADER.size + length
        tail = data[end : end + 2]
        if tail in (b"", b"\x00"):
            return 0
        if not tail.startswith(ENDS):
            return self._skip(1)
        size = data.index(ENDS[0], end) + 1 - at
        if kind == DATA_TYPE and length in PAYLOADS:
            self._take(self._frame(data[end - length : end], size), frames)
        return size

    def _skip(self, size: int) -> int:
        self._skipped += size
        return size

    def _frame(self, payload: bytes, size: int) -> Frame:
        layout = PAYLOADS[len(payload)]
        gap = 0 if self.fs is None else round(self._skipped / size)  # the banner is no loss
        self.fs, self._skipped = self.fs or layout.fs, 0
        if layout.ends_with_status and payload[-1] & LEAD_OFF_BITS:
            return Frame([LEAD_OFF], gap)
        return Frame([int.from_bytes(payload[: layout.ecg_bytes], "little", signed=True)], gap)

    def _take(self, frame: Frame, frames: list[Frame]) -> None:
        if frame.counts[0]:
            frames += [*self._zeros, frame]
            self._zeros, self._off = [], False
            return
        self._zeros.append(frame)
        if self._off or len(self._zeros) == ZEROS_WHEN_OFF:
            frames += [Frame([LEAD_OFF], zero.gap) for zero in self._zeros]
            self._zeros, self._off = [], True
