"""Writing the journal of alarms. Every call may block, so one thread of its own makes them."""

import os
import sqlite3
import time
import uuid
from collections.abc import Sequence
from contextlib import closing
from pathlib import Path

import msgspec

from monitor.events import Alarm
from monitor.service.journal.folder import claim, is_corruption, refuse_newer, set_aside
from monitor.service.journal.format import APPLICATION_ID, FILE_NAME, SCHEMA, Ledger, Part, pack
from monitor.service.journal.rows import insert

CHECKED_BYTES = 50_000_000
"""A journal up to this size is checked when it opens. In a larger one, damage shows in use."""

LOG_BYTES = 4_000_000
PRUNE_ROWS = 20
PRUNE_ROUNDS = 25
"""Retention drops so many events at a time, so many times in a commit, to keep commits short."""

_OLDEST = """SELECT serial, stored FROM alarms
    WHERE serial NOT IN (SELECT first FROM shown UNION SELECT latest FROM shown)
    ORDER BY serial LIMIT ?"""
_ADD_PART = """INSERT OR REPLACE INTO strips
    SELECT serial, ?, ?, ?, ?, ? FROM alarms WHERE serial = ?"""


class _UnusableError(Exception):
    """The file holds something other than this service's journal."""


class Journal:
    """The journal in a folder, which keeps `max_age_s` of alarms in about `max_bytes`."""

    def __init__(self, folder: Path, max_age_s: float, max_bytes: float) -> None:
        self.path = folder / FILE_NAME
        self.max_age_s, self.max_bytes = max_age_s, max_bytes
        self.ledger = Ledger(uuid.uuid4().hex)
        self.db: sqlite3.Connection | None = None
        self._lock: int | None = None

    def open(self) -> None:
        """Claim the folder, and read `ledger` from the file if there is one.

        InputError means that the service must not start. After OSError or sqlite3.Error it can,
        and each `write` tries again.
        """
        self._claim()
        self.ledger = self._read() or self.ledger
        self.write([], [])

    def write(self, alarms: Sequence[Alarm], parts: Sequence[Part]) -> None:
        """Store all of it durably, or none, and apply the retention."""
        try:
            db = self._connection()
            with db:
                db.execute("BEGIN IMMEDIATE")
                insert(db, alarms)
                db.executemany(_ADD_PART, [(p.part, *pack(p.strip), p.serial) for p in parts])
                self._prune(db, PRUNE_ROUNDS + len(alarms))
        except sqlite3.Error as error:
            if is_corruption(error):
                set_aside(self.path, error)
                self._disconnect()
            raise
        for alarm in alarms:
            self.ledger.note(alarm)

    def close(self) -> None:
        """Close the file, and release the folder."""
        self._disconnect()
        if self._lock is not None:
            os.close(self._lock)
            self._lock = None

    def _claim(self) -> None:
        if self._lock is None:
            self._lock = claim(self.path.parent)
        refuse_newer(self.path)

    def _disconnect(self) -> None:
        if self.db is not None:
            self.db.close()
            self.db = None

    def _read(self, expected_id: str | None = None) -> Ledger | None:
        """Return what the file holds. If it is damaged, or another journal, set it aside."""
        if not self.path.exists():
            return None
        with closing(sqlite3.connect(self.path)) as db:
            try:
                db.execute("PRAGMA locking_mode = EXCLUSIVE")  # needs no space on a full disk
                ledger = _read_ledger(db, check=self.path.stat().st_size <= CHECKED_BYTES)
                if ledger and expected_id not in (None, ledger.id):
                    raise _UnusableError("it could not be read when the service started")
                return ledger
            except (_UnusableError, msgspec.DecodeError, sqlite3.Error) as error:
                if isinstance(error, sqlite3.Error) and not is_corruption(error):
                    raise
                set_aside(self.path, error)
        return None

    def _connection(self) -> sqlite3.Connection:
        if self.db is not None and not self.path.exists():  # somebody has removed it
            self.close()
        if self.db is None:
            self._claim()
            is_new = self._read(self.ledger.id) is None
            db = sqlite3.connect(self.path, isolation_level=None)
            try:
                db.execute("PRAGMA journal_mode = WAL")
                db.execute("PRAGMA synchronous = FULL")
                db.execute("PRAGMA foreign_keys = ON")
                db.execute(f"PRAGMA journal_size_limit = {LOG_BYTES}")
                if is_new:
                    _create(db, self.ledger)
            except sqlite3.Error:
                db.close()
                raise
            self.db = db
        return self.db

    def _prune(self, db: sqlite3.Connection, rounds: int) -> None:
        expiry = time.time() - self.max_age_s
        for _ in range(rounds):
            too_large = _used_bytes(db) > self.max_bytes
            oldest = db.execute(_OLDEST, (PRUNE_ROWS,)).fetchall()
            doomed = [(serial,) for serial, stored in oldest if too_large or stored < expiry]
            if not doomed:
                return
            db.executemany("DELETE FROM alarms WHERE serial = ?", doomed)


def _pragma(db: sqlite3.Connection, name: str) -> int:
    return int(db.execute(f"PRAGMA {name}").fetchone()[0])


def _used_bytes(db: sqlite3.Connection) -> int:
    return (_pragma(db, "page_count") - _pragma(db, "freelist_count")) * _pragma(db, "page_size")


def _read_ledger(db: sqlite3.Connection, *, check: bool) -> Ledger | None:
    tables = {name for (name,) in db.execute("SELECT name FROM sqlite_master")}
    if not tables:
        return None
    whole = tables >= {"journal", "alarms", "strips", "shown", "beds"}
    if not whole or _pragma(db, "application_id") != APPLICATION_ID:
        raise _UnusableError("it is not a journal of alarms")
    head = db.execute("SELECT id, serial FROM journal").fetchone()
    if head is None or (check and db.execute("PRAGMA quick_check(1)").fetchone() != ("ok",)):
        raise _UnusableError("it fails the integrity check")
    ledger = Ledger(head[0], head[1], dict(db.execute("SELECT bed, seq FROM beds")))
    for (event,) in db.execute("SELECT event FROM shown JOIN alarms ON serial = latest"):
        alarm = msgspec.json.decode(event, type=Alarm)
        ledger.shown.setdefault(alarm.bed, {})[alarm.condition] = alarm
    return ledger


def _create(db: sqlite3.Connection, ledger: Ledger) -> None:
    """Make the tables, carrying on from the ledger."""
    with db:
        db.execute("BEGIN IMMEDIATE")
        for statement in SCHEMA:
            db.execute(statement)
        insert(db, [alarm for bed in ledger.shown for alarm in ledger.alarms(bed)])
        db.executemany("INSERT OR REPLACE INTO beds VALUES (?, ?)", ledger.seqs.items())
        db.execute("INSERT INTO journal VALUES (?, ?)", (ledger.id, ledger.serial))
