"""Which beds an instance takes, when several split them with no coordinator."""

import hashlib
import re
from typing import NamedTuple, Self

from adapters.errors import InputError

WHOLE = "1/1"

_FORM = re.compile(r"([0-9]{1,4})/([0-9]{1,4})")


class Shard(NamedTuple):
    """Part `number` of `of`. Parts may be counted from 0 or from 1, since 0/n is n/n."""

    number: int
    of: int

    @classmethod
    def parse(cls, text: str) -> Self:
        """Read `i/n`."""
        match = _FORM.fullmatch(text)
        if match is None or int(match[2]) < max(int(match[1]), 1):
            raise InputError(f"shard must be i/n, as in 2/3, with i at most n, not {text!r:.40}")
        return cls(int(match[1]), int(match[2]))

    def holds(self, bed_id: str) -> bool:
        """Return whether a bed is in this part.

        The hash must never change: instances of two versions would leave beds to each other.
        """
        if self.of == 1:
            return True
        digest = hashlib.sha256(bed_id.encode(errors="replace")).digest()
        return int.from_bytes(digest[:4]) % self.of == self.number % self.of
