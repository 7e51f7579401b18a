"""The OpenBCI Cyton's frame, scale and commands."""

from collections.abc import Sequence

from adapters.block import LEAD_OFF
from adapters.serial.framing import CountedParser

FS_HZ = 250.0
CHANNELS = 8
START, ENDS = 0xA0, range(0xC0, 0xC7)
SAMPLE_BYTES, AUX_BYTES = 3, 6
FULL_SCALE = 2**23 - 1
REFERENCE_MV = 4500.0
GAINS = (1, 2, 4, 6, 8, 12, 24)  # in the order of their codes
RESET_GAIN = 24

RESET, BEGIN, STOP, READY = b"v", b"b", b"s", b"$$$"

_OFFSETS = range(2, 2 + CHANNELS * SAMPLE_BYTES, SAMPLE_BYTES)


def counts_per_mv(gain: int) -> float:
    """Return the scale at one of the GAINS."""
    return FULL_SCALE * gain / REFERENCE_MV


def set_up_commands(gain: int) -> list[bytes]:
    """Return what to send before BEGIN. The board answers each with text that ends in READY."""
    channels = () if gain == RESET_GAIN else range(1, CHANNELS + 1)
    # But for the gain, as after a reset: powered, normal input, in the bias, on SRB2, off SRB1.
    return [RESET, *(b"x%d0%d0110X" % (channel, GAINS.index(gain)) for channel in channels)]


class CytonParser(CountedParser):
    """A channel at either end of its range has an open input, and is marked as off."""

    fs = FS_HZ
    FIRST_BYTE, SIZE, COUNTER_AT = START, _OFFSETS.stop + AUX_BYTES + 1, 1

    def _counts(self, frame: bytes) -> Sequence[float] | None:
        if frame[0] != START or frame[-1] not in ENDS:
            return None
        levels = (int.from_bytes(frame[i : i + SAMPLE_BYTES], "big", signed=True) for i in _OFFSETS)
        return [level if abs(level) < FULL_SCALE else LEAD_OFF for level in levels]
