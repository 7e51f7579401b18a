"""Writes beats and rhythm changes as a WFDB annotation file, in the MIT format of annot(5).

`wfdb.wrann` needs every annotation in memory, and refuses an empty list and most file names.
"""

import heapq
import struct
from collections.abc import Iterator
from typing import IO

BEAT_CODES = {"N": 1, "V": 5, "F": 6, "S": 9, "Q": 13}
RHYTHM_NOTES = {"sinus": "(N", "afib": "(AFIB", "vtach": "(VT", "vfib": "(VF"}

_NOTE, _RHYTHM, _SKIP, _AUX = 22, 28, 59, 63
_VALUE_BITS = 10  # a word holds a code and, below it, the samples since the previous annotation
_LONGEST_SKIP = 2**31 - 1
_LONGEST_NOTE_BYTES = 255
_WORD = struct.Struct("<H")
_SPOOLED = struct.Struct("<qB")
_SPOOL_READ_BYTES = 4096 * _SPOOLED.size

_Annotation = tuple[int, int, str]  # sample, code, note


class Annotations:
    """Collects annotations, and writes them in order of time.

    A rhythm's onset lies before beats that are already known, so nothing can be written until the
    end. Meanwhile the beats wait in `spool`, an empty scratch file.
    """

    def __init__(self, fs: float, spool: IO[bytes]) -> None:
        self._fs = fs
        self._spool = spool
        self._rhythms: list[_Annotation] = []

    def add_beat(self, t: float, label: str) -> None:
        """Take a beat at `t` seconds."""
        self._spool.write(_SPOOLED.pack(round(t * self._fs), BEAT_CODES[label]))

    def add_rhythm(self, onset: float, rhythm: str) -> None:
        """Take a rhythm that began at `onset` seconds."""
        note = RHYTHM_NOTES.get(rhythm, f"({rhythm.upper()}")
        self._rhythms.append((max(round(onset * self._fs), 0), _RHYTHM, note))

    def write(self, file: IO[bytes]) -> None:
        """Write the whole annotation file."""
        file.write(_encode(0, _NOTE, f"## time resolution: {self._fs:.12g}"))
        previous = 0
        for sample, code, note in heapq.merge(sorted(self._rhythms), self._beats()):
            file.write(_encode(sample - previous, code, note))
            previous = sample
        file.write(_word(0, 0))

    def _beats(self) -> Iterator[_Annotation]:
        self._spool.seek(0)
        while data := self._spool.read(_SPOOL_READ_BYTES):
            for sample, code in _SPOOLED.iter_unpack(data):
                yield sample, code, ""


def _word(code: int, value: int) -> bytes:
    return _WORD.pack(code << _VALUE_BITS | value)


def _encode(interval: int, code: int, note: str) -> bytes:
    data = b""
    while not 0 <= interval < 1 << _VALUE_BITS:
        step = min(interval, _LONGEST_SKIP)
        data += _word(_SKIP, 0) + struct.pack("<hH", step >> 16, step & 0xFFFF)
        interval -= step
    data += _word(code, interval)
    if note:
        text = note.encode("ascii", "replace")[:_LONGEST_NOTE_BYTES]
        data += _word(_AUX, len(text)) + text + b"\0" * (len(text) % 2)
    return data
