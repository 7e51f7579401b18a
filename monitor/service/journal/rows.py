"""Storing alarm events and records in a few statements, however many there are.

The writer's thread gives up the interpreter for each statement, and then waits its turn behind the
busy event loop. With statements for each event, a storm of alarms would take seconds.
"""

import sqlite3
import time
from collections.abc import Sequence
from itertools import chain

import msgspec

from monitor.client.patients import Entry, Stay
from monitor.events import Alarm, encode
from monitor.service.beds.place import Place
from monitor.service.journal.format import Erasure, Record

MAX_VARIABLES = 999
"""What every build of SQLite takes in one statement."""

_ADD = "INSERT OR IGNORE INTO alarms VALUES {}"
_COUNT = "INSERT OR REPLACE INTO beds VALUES {}"
_HIDE = "DELETE FROM shown WHERE (bed, condition) IN (VALUES {})"
_SHOW = """INSERT INTO shown VALUES {}
    ON CONFLICT (bed, condition) DO UPDATE SET latest = excluded.latest"""
UNSHOWN = "serial NOT IN (SELECT first FROM shown UNION SELECT latest FROM shown)"
_OF_STAY = "FROM alarms WHERE bed = ? AND serial > ? AND serial <= ?"
_ERASE = (
    f"DELETE FROM strips WHERE serial IN (SELECT serial {_OF_STAY})",
    f"DELETE {_OF_STAY} AND {UNSHOWN}",
)


def insert(db: sqlite3.Connection, alarms: Sequence[Alarm]) -> None:
    """Store events, which are in order, and what is on show after them."""
    if not alarms:
        return
    now = time.time()
    hidden: set[tuple[str, str]] = set()
    shown: dict[tuple[str, str], list[object]] = {}  # serials since the alarm was last hidden
    for alarm in alarms:
        key = alarm.bed, alarm.condition
        if alarm.shown:
            shown.setdefault(key, []).append(alarm.serial)
        else:
            hidden.add(key)
            shown.pop(key, None)
    _for_all(db, _ADD, [(a.serial, a.bed, a.condition, now, encode(a).decode()) for a in alarms])
    _for_all(db, _COUNT, list({alarm.bed: alarm.seq for alarm in alarms}.items()))
    _for_all(db, _HIDE, list(hidden))
    _for_all(db, _SHOW, [(*key, serials[0], serials[-1]) for key, serials in shown.items()])
    db.execute("UPDATE journal SET serial = ?", (alarms[-1].serial,))


def file(db: sqlite3.Connection, records: Sequence[Record]) -> None:
    """Store records, which are in order. A place brings its stay."""
    places = [record for record in records if isinstance(record, Place)]
    stays = [r.stay if isinstance(r, Place) else r for r in records if isinstance(r, Place | Stay)]
    entries = [record for record in records if isinstance(record, Entry)]
    tables: dict[str, list[tuple[object, ...]]] = {
        "places": [(place.stay.bed, _json(place)) for place in places],
        "stays": [(s.id, s.bed, s.patient_id, s.began, s.ended, _json(s)) for s in stays],
        "audit": [(entry.number, entry.bed, _json(entry)) for entry in entries],
    }
    for table, rows in tables.items():
        _for_all(db, f"INSERT OR REPLACE INTO {table} VALUES {{}}", rows)
    for stay in (record.stay for record in records if isinstance(record, Erasure)):
        for statement in _ERASE:
            db.execute(statement, (stay.bed, stay.after, stay.until))
        db.execute("DELETE FROM stays WHERE id = ?", (stay.id,))


def _json(value: object) -> str:
    return msgspec.json.encode(value).decode()


def _for_all(db: sqlite3.Connection, statement: str, rows: Sequence[tuple[object, ...]]) -> None:
    if rows:
        marks, step = f"({', '.join('?' * len(rows[0]))})", MAX_VARIABLES // len(rows[0])
        for start in range(0, len(rows), step):
            some = rows[start : start + step]
            db.execute(statement.format(", ".join([marks] * len(some))), list(chain(*some)))
