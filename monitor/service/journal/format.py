"""The journal's tables, and the values that go in and out of them."""

import json
import zlib
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from monitor.client.patients import Entry, Stay
from monitor.events import Alarm, Strip
from monitor.service.beds.place import Place

FORMAT = 2
APPLICATION_ID = 0x45434741  # "ECGA"
FILE_NAME = "journal.db"

_FORMAT_1 = (
    "CREATE TABLE journal (id TEXT NOT NULL, serial INTEGER NOT NULL)",
    "CREATE TABLE alarms (serial INTEGER PRIMARY KEY, bed TEXT NOT NULL, condition TEXT NOT NULL,"
    " stored REAL NOT NULL, event TEXT NOT NULL)",
    "CREATE INDEX alarms_by_bed ON alarms (bed, serial)",
    "CREATE TABLE strips (serial INTEGER NOT NULL REFERENCES alarms ON DELETE CASCADE,"
    " part INTEGER NOT NULL, start REAL NOT NULL, fs REAL NOT NULL, leads TEXT NOT NULL,"
    " samples BLOB NOT NULL, PRIMARY KEY (serial, part))",
    "CREATE TABLE shown (bed TEXT NOT NULL, condition TEXT NOT NULL, first INTEGER NOT NULL,"
    " latest INTEGER NOT NULL, PRIMARY KEY (bed, condition))",
    "CREATE TABLE beds (bed TEXT PRIMARY KEY, seq INTEGER NOT NULL)",
    f"PRAGMA application_id = {APPLICATION_ID}",
)
_FORMAT_2 = (
    "CREATE TABLE places (bed TEXT PRIMARY KEY, place TEXT NOT NULL)",
    "CREATE TABLE stays (id TEXT PRIMARY KEY, bed TEXT NOT NULL, patient TEXT,"
    " began REAL NOT NULL, ended REAL, stay TEXT NOT NULL)",
    "CREATE INDEX stays_by_end ON stays (ended)",
    "CREATE TABLE audit (number INTEGER PRIMARY KEY, bed TEXT, entry TEXT NOT NULL)",
    "CREATE INDEX audit_by_bed ON audit (bed, number)",
)
STEPS = (_FORMAT_1, _FORMAT_2)
"""The statements that make each format from the one before."""

BEFORE, AFTER = 0, 1
"""The parts of a strip."""


class Part(NamedTuple):
    """One part of the strip of the alarm event numbered `serial`."""

    serial: int
    part: int
    strip: Strip


class Erasure(NamedTuple):
    """A stay that is to go, with its alarms and their strips."""

    stay: Stay


Record = Place | Stay | Entry | Erasure
"""What the journal takes beside alarms."""


@dataclass(slots=True)
class Ledger:
    """What outlives a restart: the last serial, and each bed's last `seq`, alarms and place."""

    id: str
    serial: int = 0
    seqs: dict[str, int] = field(default_factory=dict)
    shown: dict[str, dict[str, Alarm]] = field(default_factory=dict)
    places: dict[str, Place] = field(default_factory=dict)

    def note(self, alarm: Alarm) -> None:
        """Take the next alarm event."""
        self.serial = alarm.serial or self.serial
        self.seqs[alarm.bed] = alarm.seq
        if alarm.shown:
            self.shown.setdefault(alarm.bed, {})[alarm.condition] = alarm
        else:
            self.shown.get(alarm.bed, {}).pop(alarm.condition, None)

    def alarms(self, bed: str) -> list[Alarm]:
        """Return the latest event of each alarm that a bed shows."""
        return list(self.shown.get(bed, {}).values())

    def copy(self) -> "Ledger":
        """Return a ledger that goes on separately."""
        shown = {bed: dict(alarms) for bed, alarms in self.shown.items()}
        return Ledger(self.id, self.serial, dict(self.seqs), shown, dict(self.places))


def pack(strip: Strip) -> tuple[float, float, str, bytes]:
    """Return a strip as the columns start, fs, leads and samples."""
    samples = zlib.compress(strip.samples.astype("<f4").tobytes(), 1)
    return strip.t, strip.fs, json.dumps(strip.leads), samples


def unpack(start: float, fs: float, leads: str, samples: bytes) -> Strip:
    """Return the strip that those columns hold."""
    names = tuple(json.loads(leads))
    values = np.frombuffer(zlib.decompress(samples), "<f4").astype(np.float32)
    return Strip(start, fs, names, values.reshape(-1, len(names)))
