"""The device's end of a pseudo-terminal, which can be unplugged and plugged in again."""

import fcntl
import os
import select
import termios
import time
import tty
from contextlib import suppress
from pathlib import Path

from adapters.errors import InputError

READ_BYTES = 4096
POLL_S = 0.02
DRAIN_S = 5.0


class Terminal:
    """Each plugging makes a new terminal. The symbolic `link` leads to the present one."""

    def __init__(self, link: Path | None = None) -> None:
        if link is not None and os.path.exists(link):
            raise InputError(f"{link} exists already; choose another path for the link")
        self._link = link
        self._master: int | None = None
        self._name = ""
        self.plug()

    @property
    def port(self) -> str:
        """The path for a reader to open."""
        return str(self._link or self._name)

    @property
    def has_reader(self) -> bool:
        """Whether some program has the port open."""
        return not self._events(0) & select.POLLHUP

    def plug(self) -> None:
        """Make the port, unless it is there."""
        if self._master is not None:
            return
        self._master, slave = os.openpty()
        tty.setraw(slave)
        self._name = os.ttyname(slave)
        os.close(slave)
        os.set_blocking(self._master, False)
        if self._link is not None:
            try:
                if self._link.is_symlink():  # left by a simulator that was killed
                    self._link.unlink()
                self._link.symlink_to(self._name)
            except OSError as error:
                self.unplug()
                raise InputError(f"cannot make the link {self._link}: {error.strerror}") from None

    def unplug(self) -> None:
        """Remove the port. Its reader gets an error, and loses what it had not read."""
        if self._master is None:
            return
        with suppress(OSError):
            if self._link is not None and os.readlink(self._link) == self._name:
                self._link.unlink()
        os.close(self._master)
        self._master = None

    def read(self) -> bytes:
        """Return what the reader has sent."""
        with suppress(OSError):  # nothing to read, or nobody there
            if self._master is not None:
                return os.read(self._master, READ_BYTES)
        return b""

    def write(self, data: bytes) -> bytes:
        """Send what fits, waiting a moment for room, and return the rest."""
        if data and self._master is not None and self._events(POLL_S) == select.POLLOUT:
            with suppress(OSError):
                return data[os.write(self._master, data) :]
        return data

    def drain(self) -> None:
        """Give the reader time to take what was sent."""
        with suppress(OSError):
            slave = os.open(self._name, os.O_RDONLY | os.O_NOCTTY | os.O_NONBLOCK)
            try:
                for _ in range(round(DRAIN_S / POLL_S)):
                    time.sleep(POLL_S)
                    if not any(fcntl.ioctl(slave, termios.FIONREAD, bytes(4))):
                        return
            finally:
                os.close(slave)

    def _events(self, timeout_s: float) -> int:
        if self._master is None:
            return select.POLLHUP
        poll = select.poll()
        poll.register(self._master, select.POLLOUT)
        return sum(events for _, events in poll.poll(timeout_s * 1000))
