"""Encodes recovered leads as a WFDB record."""

import re
import unicodedata
from collections.abc import Sequence
from pathlib import Path

from monitor.digitize.model import FS, LEADS, Series
from simulator.record import header_lines, to_counts

MARK = "# Digitized from paper"


def record_name(image: Path) -> str:
    """Return the image's base name, with `_` for each character that WFDB does not allow."""
    letters = unicodedata.normalize("NFKD", image.stem)
    plain = "".join(letter for letter in letters if not unicodedata.combining(letter))
    return re.sub(r"[^\w-]", "_", plain, flags=re.ASCII)


def is_foreign(header: Path) -> bool:
    """Whether a record stands there that was not digitized, and so could not be made again."""
    return header.is_file() and MARK.encode() not in header.read_bytes()


def encode_record(name: str, mv: Series, comments: Sequence[str]) -> tuple[bytes, bytes]:
    """Return the header and the samples. NaN becomes the format's missing sample."""
    counts = to_counts(mv)
    lines = header_lines(name, FS, len(mv), LEADS, counts[0], counts.sum(0, "i8"))
    lines += [MARK, *(f"# {comment}" for comment in comments)]
    return "\n".join([*lines, ""]).encode("ascii"), counts.astype("<i2").tobytes()
