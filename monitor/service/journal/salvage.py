"""Getting what can be had out of a damaged journal.

SQLite gives up at a broken header or tree. But events and records are JSON that names its type and
lies whole within a page, so they are found in the file's bytes, whatever else is gone.
"""

import json
import mmap
import re
import sqlite3
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path

import msgspec

from monitor.client.patients import Entry, Stay
from monitor.events import Alarm
from monitor.service.beds.place import Place
from monitor.service.journal.folder import read_only
from monitor.service.journal.format import Ledger, Record

PAGE_BYTES = 4096
NEWEST_EVENTS = 20_000
"""The strips of so many are taken. The beds wait for the salvage, and the old file is kept."""

_START = re.compile(rb'\{"type":"(?:alarm|place|stay|entry)",')
_Found = Alarm | Place | Stay | Entry


@dataclass(slots=True)
class Salvage:
    """What was found in the file at `path`, each in order."""

    path: Path
    alarms: list[Alarm] = field(default_factory=list)
    records: list[Record] = field(default_factory=list)

    def ledger(self, fresh_id: str) -> Ledger:
        """Return the state that these lead to, under the old identity if that can be read."""
        ledger = Ledger(fresh_id)
        for alarm in self.alarms:
            ledger.note(alarm)
        ledger.places = {r.stay.bed: r for r in self.records if isinstance(r, Place)}
        with suppress(sqlite3.Error, TypeError, ValueError), read_only(self.path) as db:
            name, serial = db.execute("SELECT id, serial FROM journal").fetchone()
            ledger.id, ledger.serial = str(name), max(int(serial), ledger.serial)
        return ledger

    def strips(self) -> Iterator[tuple[object, ...]]:
        """Yield the rows of the strips that can be read."""
        with suppress(sqlite3.Error), read_only(self.path) as db:
            for alarm in self.alarms[-NEWEST_EVENTS:]:
                with suppress(sqlite3.Error):
                    yield from db.execute("SELECT * FROM strips WHERE serial = ?", (alarm.serial,))


def salvage(path: Path) -> Salvage:
    """Search a journal and its log."""
    alarms: dict[int, Alarm] = {}
    places: list[Place] = []
    stays: list[Stay] = []
    entries: dict[int, Entry] = {}
    for found in (found for end in ("", "-wal") for found in _search(Path(f"{path}{end}"))):
        match found:
            case Alarm(serial=int(serial)):
                alarms[serial] = found
            case Place():
                places.append(found)
            case Stay():
                stays.append(found)
            case Entry():
                entries[found.number] = found
    # Earlier states of a row may be there too. The last state must be stored last.
    stays.sort(key=lambda stay: (stay.ended is not None, stay.patient is not None))
    latest = {place.stay.bed: place for place in sorted(places, key=lambda place: place.saved)}
    records: list[Record] = [*stays, *latest.values(), *entries.values()]
    return Salvage(path, [alarms[serial] for serial in sorted(alarms)], records)


def _search(path: Path) -> Iterator[_Found]:
    parse, decode = json.JSONDecoder().raw_decode, msgspec.json.Decoder(_Found).decode
    with (
        suppress(OSError, ValueError),  # an empty file cannot be mapped
        path.open("rb") as file,
        mmap.mmap(file.fileno(), 0, access=mmap.ACCESS_READ) as data,
    ):
        for start in [match.start() for match in _START.finditer(data)]:
            piece = data[start : start + PAGE_BYTES]
            with suppress(ValueError, RecursionError):
                yield decode(piece[: parse(piece.decode("latin-1"))[1]])
