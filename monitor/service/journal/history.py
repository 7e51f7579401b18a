"""Reading the journal's past, without blocking the event loop or the writer."""

import asyncio
import sqlite3
import zlib
from collections import deque
from collections.abc import Callable
from itertools import islice
from pathlib import Path
from typing import Any, TypeVar

import msgspec
import numpy as np

from monitor.client.patients import Entry, Stay
from monitor.client.protocol import MAX_SERIAL, PAGE_ALARMS
from monitor.events import Alarm, Strip
from monitor.service.journal.folder import read_only, read_somehow, refuse_newer
from monitor.service.journal.format import unpack
from monitor.service.worker import Worker

RECENT_ALARMS = 10_000
"""How many of the newest events are served from memory, whatever the state of the disk."""

READ_TIMEOUT_S = 3.0
MOST_STAYS = 5000

T = TypeVar("T")


def stays_in(path: Path, bed: str) -> list[Stay]:
    """Return a bed's stays from a journal that no service need have open. This blocks."""

    def read(db: sqlite3.Connection) -> list[Stay]:
        if not db.execute("SELECT 1 FROM sqlite_master WHERE name = 'stays'").fetchone():
            return []
        rows = db.execute("SELECT stay FROM stays WHERE bed = ?", (bed,))
        return [msgspec.json.decode(stay, type=Stay) for (stay,) in rows]

    try:
        refuse_newer(path)
        return read_somehow(path, read)
    except (sqlite3.Error, msgspec.DecodeError) as error:
        raise OSError(f"{path} cannot be read: {error}") from None


class History:
    """The published alarm events. A read that fails or takes too long raises OSError."""

    def __init__(self, path: Path, serial: int) -> None:
        self.serial = serial
        self._path = path
        self._recent: deque[Alarm] = deque(maxlen=RECENT_ALARMS)
        self._reader = Worker("journal reader")

    def note(self, alarms: list[Alarm]) -> None:
        """Take the next events."""
        self._recent.extend(alarms)
        self.serial += len(alarms)

    async def since(self, serial: int, limit: int = PAGE_ALARMS) -> list[Alarm]:
        """Return the oldest events that are left after a serial. This never raises OSError."""
        alarms: list[Alarm] = []
        if serial < (older := self._older):
            query = "WHERE serial > ? AND serial <= ? ORDER BY serial LIMIT ?"
            try:
                alarms = await self._alarms(query, serial, older, limit)
            except OSError:
                alarms = []  # the gap in the serials tells the caller
        skip = max(serial - self._older, 0)
        return alarms + list(islice(self._recent, skip, skip + limit - len(alarms)))

    async def of_bed(
        self, bed: str, before: int = MAX_SERIAL, limit: int = 100, after: int = 0
    ) -> list[Alarm]:
        """Return a bed's newest events between two serials, the newest first."""
        recent = reversed(self._recent)
        mine = (a for a in recent if a.bed == bed and after < (a.serial or 0) < before)
        alarms = list(islice(mine, limit))
        if len(alarms) < limit and self._older > after:
            query = "WHERE bed = ? AND serial > ? AND serial < ? ORDER BY serial DESC LIMIT ?"
            before = min(before, self._older + 1)
            alarms += await self._alarms(query, bed, after, before, limit - len(alarms))
        return alarms

    async def strip(self, serial: int) -> Strip | None:
        """Return the signal around an event, as far as it has been stored."""
        query = "SELECT start, fs, leads, samples FROM strips WHERE serial = ? ORDER BY part"
        parts = await self._select(unpack, query, serial)
        if not parts:
            return None
        return parts[0]._replace(samples=np.concatenate([part.samples for part in parts]))

    async def stays(
        self, bed: str | None = None, patient: str | None = None, stay: str | None = None
    ) -> list[Stay]:
        """Return the newest stays that fit all that is given, the newest first."""
        query = """SELECT stay FROM stays WHERE (?1 IS NULL OR bed = ?1)
            AND (?2 IS NULL OR patient = ?2) AND (?3 IS NULL OR id = ?3)
            ORDER BY began DESC LIMIT ?4"""
        decode = msgspec.json.Decoder(Stay).decode
        return await self._select(decode, query, bed, patient, stay, MOST_STAYS)

    async def audit(self, bed: str | None, before: int, limit: int) -> list[Entry]:
        """Return the newest entries before a number, of a bed or of all, the newest first."""
        whose = "?1 IS NULL" if bed is None else "bed = ?1"
        query = (
            f"SELECT entry FROM audit WHERE {whose} AND number < ?2 ORDER BY number DESC LIMIT ?3"
        )
        return await self._select(msgspec.json.Decoder(Entry).decode, query, bed, before, limit)

    def forget(self, serial: int) -> None:
        """Leave the events up to a serial to the file, which alone knows what was erased."""
        while self._recent and self._older < serial:
            self._recent.popleft()

    def close(self) -> None:
        """End the reading thread."""
        self._reader.close()

    @property
    def _older(self) -> int:
        """The last serial that is not in memory."""
        return self.serial - len(self._recent)

    async def _alarms(self, clauses: str, *values: object) -> list[Alarm]:
        decode = msgspec.json.Decoder(Alarm).decode
        return await self._select(decode, f"SELECT event FROM alarms {clauses}", *values)

    async def _select(self, convert: Callable[..., T], query: str, *values: Any) -> list[T]:
        def select() -> list[T]:
            try:
                with read_only(self._path) as db:
                    return [convert(*row) for row in db.execute(query, values)]
            except (sqlite3.Error, ValueError, zlib.error) as error:
                raise OSError(f"the journal cannot be read: {error}") from None

        return await asyncio.wait_for(self._reader.run(select), READ_TIMEOUT_S)
