"""Dropping what is too old, or too much, a little at each commit."""

import sqlite3

from monitor.service.journal.rows import UNSHOWN

PRUNE_ROWS = 20
"""So many rows go at a time."""

_OLDEST = f"SELECT serial, stored FROM alarms WHERE {UNSHOWN} ORDER BY serial LIMIT ?"
_OLDEST_ENTRIES = """DELETE FROM audit WHERE number IN
    (SELECT number FROM audit ORDER BY number LIMIT ?)"""


def prune(db: sqlite3.Connection, expiry: float, max_bytes: float, rounds: int) -> None:
    """Drop the events stored before a Unix time, and the oldest while the file is too large.

    The audit trail gives way only when no event is left to.
    """
    for _ in range(rounds):
        too_large = _used_bytes(db) > max_bytes
        oldest = db.execute(_OLDEST, (PRUNE_ROWS,)).fetchall()
        if doomed := [(serial,) for serial, stored in oldest if too_large or stored < expiry]:
            db.executemany("DELETE FROM alarms WHERE serial = ?", doomed)
        elif not (too_large and db.execute(_OLDEST_ENTRIES, (PRUNE_ROWS,)).rowcount):
            return


def expire(db: sqlite3.Connection, expiry: float) -> int:
    """Drop the audit trail, and the stays that ended, before a Unix time. Count those stays."""
    db.execute("DELETE FROM audit WHERE number < ?", (max(expiry, 0) * 1e6,))
    return db.execute("DELETE FROM stays WHERE ended < ?", (expiry,)).rowcount


def pragma(db: sqlite3.Connection, name: str) -> int:
    """Return a pragma that is a number."""
    return int(db.execute(f"PRAGMA {name}").fetchone()[0])


def _used_bytes(db: sqlite3.Connection) -> int:
    return (pragma(db, "page_count") - pragma(db, "freelist_count")) * pragma(db, "page_size")
