"""What a rule reports."""

from typing import NamedTuple


class Finding(NamedTuple):
    """A condition that holds: since when, in seconds of the stream, and on what evidence."""

    onset: float
    reason: str


Findings = dict[str, Finding]
"""By the name of the condition."""
