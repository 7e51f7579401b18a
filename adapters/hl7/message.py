"""The syntax of a message: segments, fields, escapes and times.

The `hl7` package makes an object of every sample, which is too slow for waveforms. Here a field
stays text until it is asked for. No error repeats a field, since any of them may name a patient.
"""

import re
from contextlib import suppress
from datetime import UTC, datetime, timedelta

from adapters.errors import InputError

MAX_SEGMENTS = 5000
NO_NAME = "^^^^^^U"
"""PID-5 is required, and this is a name of the type "unspecified"."""

_MARKS = "|^~\\&"
_ESCAPES = "FSRET"  # the letter that stands for each of the marks
_ESCAPED = {ord(mark): f"\\{letter}\\" for mark, letter in zip(_MARKS, _ESCAPES, strict=True)}
_ESCAPED |= {code: f"\\X{code:02X}\\" for code in (*range(0x20), 0x7F)}
_HEADER = re.compile(rb"MSH([!-/:-@\[-`{-~]{5})")
_TIME = re.compile(r"(\d{4})(\d\d)(\d\d)(\d\d)(\d\d)(\d\d)?\.?(\d{0,9})(?:([+-]\d\d)(\d\d))?")


class Segment:
    """One line, whose fields and components are numbered from 1 as in the standard."""

    __slots__ = ("_fields", "marks", "name")

    def __init__(self, line: str, marks: str = _MARKS) -> None:
        self.marks = marks
        self._fields = line.split(marks[0])
        self.name = self._fields[0]
        if self.name == "MSH":
            self._fields.insert(1, marks[0])

    def raw(self, field: int) -> str:
        """Return a field as it was sent, or nothing if the segment ends before it."""
        return self._fields[field] if field < len(self._fields) else ""

    def parts(self, field: int) -> list[list[list[str]]]:
        """Return a field's repetitions, each as its components, each as its subcomponents."""
        component, repetition, sub = self.marks[1], self.marks[2], self.marks[4]
        return [
            [[self._unescape(text) for text in part.split(sub)] for part in one.split(component)]
            for one in self.raw(field).split(repetition)
        ]

    def get(self, field: int, component: int = 1) -> str:
        """Return the text of a component of a field's first repetition."""
        parts = self.raw(field).partition(self.marks[2])[0].split(self.marks[1], component)
        if component > len(parts):
            return ""
        return self._unescape(parts[component - 1].partition(self.marks[4])[0])

    def time(self, field: int) -> float | None:
        """Return a time stamp as Unix time, or None if it is empty. No zone means UTC."""
        if not (text := self.get(field)):
            return None
        if match := _TIME.fullmatch(text):
            year, month, day, hour, minute, second = (int(n or 0) for n in match.groups()[:6])
            hours, minutes = match[8] or "+0", match[9] or "0"
            zone = timedelta(hours=int(hours), minutes=int(hours[0] + minutes))
            with suppress(ValueError):
                whole = datetime(year, month, day, hour, minute, tzinfo=UTC).timestamp() + second
                return whole - zone.total_seconds() + float(f"0.{match[7]}")
        raise InputError(f"{self.name}-{field} is not a time as YYYYMMDDHHMMSS.SSS+ZZZZ")

    def _unescape(self, text: str) -> str:
        pieces = text.split(self.marks[3])
        for at in range(1, len(pieces) - 1, 2):
            code = pieces[at]
            if len(code) == 1 and code in _ESCAPES:
                pieces[at] = self.marks[_ESCAPES.index(code)]
            elif re.fullmatch(r"X([0-9A-Fa-f]{2})+", code):
                pieces[at] = _decode(bytes.fromhex(code[1:]))
            else:  # formatting
                pieces[at] = " " if code == ".br" else ""
        if len(pieces) % 2 == 0:  # the last mark begins no escape
            pieces[-1] = self.marks[3] + pieces[-1]
        return "".join(pieces).strip()


def header_of(body: bytes) -> Segment:
    """Return the MSH segment, which is all that an answer needs."""
    body = body.removeprefix(b"\xef\xbb\xbf").lstrip()
    match = _HEADER.match(body)
    if match is None or len(set(match[1])) < len(_MARKS):
        raise InputError("the message does not begin with an MSH segment")
    return Segment(_decode(re.split(rb"[\r\n]", body, maxsplit=1)[0]), match[1].decode())


def segments_of(body: bytes, header: Segment) -> list[Segment]:
    """Return the segments after the header."""
    part = re.fullmatch(r"8859/([1-9]|15)", header.get(18))
    text = body.decode(f"iso8859-{part[1]}", "replace") if part else _decode(body)
    lines = [line for line in text.strip().replace("\n", "\r").split("\r") if line]
    if len(lines) > MAX_SEGMENTS:
        raise InputError(f"the message has over {MAX_SEGMENTS:,} segments")
    return [Segment(line, header.marks) for line in lines[1:]]


def escape(value: object) -> str:
    """Return a value as text that cannot end a component, a segment or a frame."""
    return str(value).translate(_ESCAPED)


def stamp(unix_time: float) -> str:
    """Return a time stamp in UTC, to the millisecond."""
    moment = datetime.fromtimestamp(round(unix_time, 3), UTC)
    return f"{moment:%Y%m%d%H%M%S}.{round(moment.microsecond / 1000):03}+0000"


def line(name: str, fields: dict[int, object]) -> str:
    """Return a segment with these fields, which are already escaped, and its line end."""
    first = 3 if name == "MSH" else 1
    texts = (str(fields.get(number, "")) for number in range(first, max(fields) + 1))
    return "|".join([name + _MARKS if name == "MSH" else name, *texts]) + "\r"


def _decode(data: bytes) -> str:
    try:
        return data.decode()
    except UnicodeDecodeError:
        return data.decode("latin-1")
