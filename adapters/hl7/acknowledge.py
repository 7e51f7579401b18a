"""The answer to a message, in the mode that its sender asks for."""

import time
import uuid
from typing import Literal

from adapters.hl7.message import Segment, escape, line, stamp

Verdict = Literal["A", "E", "R"]
"""Accepted, in error, or rejected."""

NO_HEADER = Segment("MSH|^~\\&")
"""Stands in for a header that cannot be read."""


def acknowledgements(header: Segment, verdict: Verdict, cause: str = "") -> list[bytes]:
    """Return the answers: AA in original mode, and else CA and AA as MSH-15 and MSH-16 ask."""
    if header.get(9) == "ACK":
        return []
    accept, application = header.get(15), header.get(16)
    if not (accept or application):
        return [_answer(header, f"A{verdict}", cause)]
    asking = ("AL", "SU" if verdict == "A" else "ER")
    codes = [mode + verdict for mode, asks in (("C", accept), ("A", application)) if asks in asking]
    return [_answer(header, code, cause) for code in (codes if verdict == "A" else codes[:1])]


def _answer(header: Segment, code: str, cause: str) -> bytes:
    def echo(field: int) -> str:
        return "^".join(escape(header.get(field, part)) for part in (1, 2, 3)).rstrip("^")

    fields: dict[int, object] = {3: "ecg-monitor", 4: echo(6), 5: echo(3), 6: echo(4)}
    fields |= {7: stamp(time.time()), 9: f"ACK^{escape(header.get(9, 2))}^ACK"}
    fields |= {10: uuid.uuid4().hex[:20], 11: echo(11) or "P", 12: echo(12) or "2.6"}
    text = line("MSH", fields | {15: "NE", 16: "NE", 18: "UNICODE UTF-8"})
    text += line("MSA", {1: code, 2: escape(header.get(10))})
    if cause:
        text += line("ERR", {3: "207^Application internal error^HL70357", 4: "E", 8: escape(cause)})
    return text.encode()
