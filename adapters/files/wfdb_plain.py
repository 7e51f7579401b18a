"""The two commonest WFDB signal formats, 16 and 212, as signal(5) defines them.

The wfdb package reads them too, but importing it brings pandas and delays the service's start.
"""

from collections.abc import Sequence
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from adapters.files.wfdb_header import Signal

Digits = NDArray[np.int16]


def is_plain(signals: Sequence[Signal]) -> bool:
    """Return whether `read_digits` can read these signals."""
    return all(signal.format in ("16", "212") and not signal.skew for signal in signals)


def read_digits(folder: str, signals: Sequence[Signal], start: int, stop: int) -> list[Digits]:
    """Return each signal's stored numbers in a span of frames. A short file raises ValueError."""
    digits: dict[int, Digits] = {}
    for name in {signal.file for signal in signals}:
        together = {n: signal for n, signal in enumerate(signals) if signal.file == name}
        first, width = together[min(together)], sum(s.count for s in together.values())
        read = _read_16 if first.format == "16" else _read_212
        values = read(Path(folder, name), first.offset, start * width, stop * width)
        frames, column = values.reshape(stop - start, width), 0
        for n, signal in together.items():
            digits[n] = frames[:, column : column + signal.count].ravel()
            column += signal.count
    return [digits[n] for n in range(len(signals))]


def _read_16(path: Path, offset: int, start: int, stop: int) -> Digits:
    return np.fromfile(path, "<i2", stop - start, offset=offset + 2 * start)


def _read_212(path: Path, offset: int, start: int, stop: int) -> Digits:
    """Three bytes hold two samples, whose high halves share the middle byte."""
    skip = start % 2
    count = skip + stop - start
    raw = np.fromfile(path, np.uint8, (3 * count + 1) // 2, offset=offset + 3 * (start // 2))
    raw16, values = raw.astype(np.int16), np.empty(count, np.int16)
    if len(raw) < (3 * count + 1) // 2:
        raise ValueError(f"it ends before sample {stop}")
    values[0::2] = raw16[0::3] | (raw16[1::3] & 0x0F) << 8
    values[1::2] = raw16[2::3] | (raw16[1::3][: count // 2] & 0xF0) << 4
    return (values[skip:] << 4) >> 4  # extends the sign
