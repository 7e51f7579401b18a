"""What each board would send for a signal in millivolts."""

from abc import ABC, abstractmethod
from typing import ClassVar

import numpy as np

from adapters.block import LEAD_OFF, Samples
from adapters.errors import InputError
from adapters.serial import ascii, cyton, olimex, protocentral
from adapters.serial.settings import FORMATS, SCALE_RANGE

OFF = 1 << 40
"""Stands for a lead that is off, among counts."""


class Board(ABC):
    """An encoder with the little state that a board has."""

    PROTOCOL: ClassVar[str]
    FS_HZ: ClassVar[float | None] = None
    COUNTS_PER_MV: ClassVar[float] = 200.0
    LIMIT: ClassVar[int]  # the largest count of either sign; beyond it the converter clips
    BANNER: ClassVar[bytes] = b""

    def __init__(self, counts_per_mv: float | None = None) -> None:
        self.counts_per_mv = self.COUNTS_PER_MV if counts_per_mv is None else counts_per_mv
        low, high = SCALE_RANGE
        if not low <= self.counts_per_mv <= high:
            raise InputError(f"counts_per_mv must be from {low:g} to {high:g}, not {counts_per_mv}")
        self.channels = FORMATS[self.PROTOCOL].channels
        self.streaming = False
        self._counter = 0

    def reset(self) -> bytes:
        """Start afresh, as when the port is opened, and return what the board says first."""
        self.streaming, self._counter = True, 0
        return self.BANNER

    def hear(self, data: bytes) -> bytes:
        """Take bytes from the reader, and return the answer."""
        return b""

    def frames(self, samples: Samples) -> list[bytes]:
        """Return a frame for each row. One with no sample in it is empty, but is counted."""
        samples = samples[:, : self.channels].astype(float)
        levels = np.round(np.where(np.isfinite(samples), samples, 0) * self.counts_per_mv)
        counts = np.where(np.isfinite(samples), levels.clip(-self.LIMIT, self.LIMIT), OFF)
        lost = (~np.isfinite(samples) & (samples != LEAD_OFF)).all(axis=1)
        frames = []
        for row, is_lost in zip(counts.astype(np.int64).tolist(), lost, strict=True):
            frames.append(b"" if is_lost else self._frame(row, self._counter))
            self._counter = (self._counter + 1) % 256
        return frames

    @abstractmethod
    def _frame(self, counts: list[int], counter: int) -> bytes: ...


class Arduino(Board):
    """Prints a line for each sample, around the middle of a 10-bit converter but unclipped."""

    PROTOCOL, LIMIT, BANNER = "ascii", 10**9, b"\r\n"
    ZERO = 512

    def _frame(self, counts: list[int], counter: int) -> bytes:
        fields = [ascii.OFF_MARK if n == OFF else b"%d" % (n + self.ZERO) for n in counts]
        return (ascii.OFF_MARK if set(counts) == {OFF} else b",".join(fields)) + b"\r\n"


class Olimex(Board):
    """It has no mark for a lead that is off: the amplifier goes to its rail."""

    PROTOCOL, FS_HZ, COUNTS_PER_MV, LIMIT = "olimex", olimex.FS_HZ, 100.0, olimex.ZERO - 1

    def _frame(self, counts: list[int], counter: int) -> bytes:
        levels = [min(n + olimex.ZERO, olimex.FULL_SCALE) for n in counts]
        levels += [olimex.ZERO] * (self.channels - len(levels))
        return olimex.LAYOUT.pack(olimex.HEADER, counter, *levels, 0)


class Cyton(Board):
    """Silent until it is told to begin. Open inputs are at the rail. All share one gain."""

    PROTOCOL, FS_HZ, LIMIT = "cyton", cyton.FS_HZ, cyton.FULL_SCALE - 1
    COUNTS_PER_MV = cyton.counts_per_mv(cyton.RESET_GAIN)
    SETTING_BYTES, GAIN_AT = 9, 3

    def __init__(self, counts_per_mv: float | None = None) -> None:
        if counts_per_mv is not None:
            raise InputError("a Cyton's scale follows from its gain; leave counts_per_mv out")
        super().__init__()
        self._setting = b""

    def reset(self) -> bytes:
        self.streaming, self._counter, self._setting = False, 0, b""
        self.counts_per_mv = self.COUNTS_PER_MV
        return b""

    def hear(self, data: bytes) -> bytes:
        return b"".join(self._obey(bytes([byte])) for byte in data)

    def _obey(self, command: bytes) -> bytes:
        if self._setting or command == b"x":
            return self._set_channel(command)
        if command == cyton.RESET:
            return self.reset() + b"Simulated Cyton, 8 channels\n" + cyton.READY
        if command in (cyton.BEGIN, cyton.STOP):
            self.streaming = command == cyton.BEGIN
        return b""

    def _set_channel(self, byte: bytes) -> bytes:
        self._setting += byte
        if len(self._setting) < self.SETTING_BYTES:
            return b""
        code, self._setting = self._setting[self.GAIN_AT] - ord("0"), b""
        if byte != b"X" or code not in range(len(cyton.GAINS)):
            return b"Failure" + cyton.READY
        self.counts_per_mv = cyton.counts_per_mv(cyton.GAINS[code])
        return b"Success" + cyton.READY

    def _frame(self, counts: list[int], counter: int) -> bytes:
        levels = [min(n, cyton.FULL_SCALE) for n in counts + [OFF] * (self.channels - len(counts))]
        body = b"".join(n.to_bytes(cyton.SAMPLE_BYTES, "big", signed=True) for n in levels)
        return bytes([cyton.START, counter]) + body + bytes(cyton.AUX_BYTES) + bytes(cyton.ENDS[:1])


class ProtoCentral(Board):
    """An ADS1292R board, which sends zeros while a lead is off."""

    PROTOCOL, FS_HZ, COUNTS_PER_MV, LIMIT = "protocentral", protocentral.FS_HZ, 1000.0, 2**15 - 1
    BANNER = b"Simulated ADS1292R is ready\r\n"
    PAYLOAD_BYTES = 9

    def _frame(self, counts: list[int], counter: int) -> bytes:
        ecg = (0 if counts[0] == OFF else counts[0]).to_bytes(2, "little", signed=True)
        header = protocentral.START, self.PAYLOAD_BYTES, protocentral.DATA_TYPE
        payload = ecg.ljust(self.PAYLOAD_BYTES, b"\0")
        return protocentral.HEADER.pack(*header) + payload + protocentral.ENDS[1]


BOARDS: dict[str, type[Board]] = {b.PROTOCOL: b for b in (Arduino, Olimex, Cyton, ProtoCentral)}
