"""A log that cannot hold up the beds, even when nobody reads standard error."""

import logging
import os
import queue
import sys
import threading
import traceback
from collections.abc import Generator
from contextlib import contextmanager, suppress

from monitor.cli.failure import printable

QUEUE_LINES = 10_000
"""How many lines wait for a blocked reader before new ones are dropped."""

FLUSH_S = 2.0
"""How long waiting lines may hold up a shutdown."""


class _Background(logging.Handler):
    """Writes lines to a file descriptor from a thread of its own."""

    def __init__(self, descriptor: int) -> None:
        super().__init__()
        self._descriptor = descriptor
        self._lines: queue.SimpleQueue[str | None] = queue.SimpleQueue()
        self._dropped = 0
        self._thread = threading.Thread(target=self._write, name="log", daemon=True)
        self._thread.start()

    def emit(self, record: logging.LogRecord) -> None:
        if self._lines.qsize() >= QUEUE_LINES:
            self._dropped += 1
            return
        if self._dropped:
            self._lines.put(f"ecg-monitor: {self._dropped} log lines were dropped\n")
            self._dropped = 0
        prefix = "ecg-monitor: " if record.levelno > logging.INFO else ""
        text = f"{prefix}{printable(record.getMessage())}\n"
        if record.exc_info:
            text += "".join(traceback.format_exception(*record.exc_info))
        self._lines.put(text)

    def finish(self) -> None:
        self._lines.put(None)
        self._thread.join(FLUSH_S)

    def _write(self) -> None:
        while (line := self._lines.get()) is not None:
            with suppress(OSError):  # there is nowhere left to report a closed log
                os.write(self._descriptor, line.encode(errors="backslashreplace"))


@contextmanager
def logging_to_stderr() -> Generator[None, None, None]:
    """Log the monitor's messages, and every library's warnings, to standard error."""
    handler = _Background((sys.__stderr__ or sys.stderr).fileno())
    logging.getLogger().addHandler(handler)
    for package in "monitor", "adapters":
        logging.getLogger(package).setLevel(logging.INFO)
    try:
        yield
    finally:
        logging.getLogger().removeHandler(handler)
        handler.finish()


class _InTurn(logging.Handler):
    def emit(self, record: logging.LogRecord) -> None:
        with suppress(OSError):
            print(f"ecg-monitor: {printable(record.getMessage())}", file=sys.stderr)


@contextmanager
def warnings_in_turn() -> Generator[None, None, None]:
    """Print warnings at once, in order with a command's errors. Not for the service: it blocks."""
    handler = _InTurn(logging.WARNING)
    logging.getLogger().addHandler(handler)
    try:
        yield
    finally:
        logging.getLogger().removeHandler(handler)
