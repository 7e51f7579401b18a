"""The message that tells subscribers, each second, that the service lives and what they missed."""

import asyncio
import os
import time

from monitor.client.protocol import HEARTBEAT_S, Heartbeat
from monitor.config.addresses import split_address
from monitor.service.beds.clock import utc_now
from monitor.service.bus import Publisher
from monitor.service.journal.format import Ledger


class Pulse:
    """Publishes the heartbeats of one run. They share the beds' event loop, and stop with it."""

    def __init__(
        self, publisher: Publisher, ledger: Ledger, *, name: str, run: str, control: str | None
    ) -> None:
        self._publisher, self._ledger, self._name, self._run = publisher, ledger, name, run
        self._resumed = ledger.serial
        self._began = time.monotonic()
        self._seq = 0
        scheme, _, address = (control or "").partition("://")
        self._path = None
        if scheme == "ipc":
            self._path = address if address.startswith("@") else os.path.abspath(address)
        host_port = split_address(address) if scheme == "tcp" else None
        self._port = host_port[1] if host_port else None

    async def run(self) -> None:
        """Beat until cancelled."""
        while True:
            self._seq += 1
            self._publisher.send([self._heartbeat()])
            await asyncio.sleep(HEARTBEAT_S - (time.monotonic() - self._began) % HEARTBEAT_S)

    def _heartbeat(self) -> Heartbeat:
        return Heartbeat(
            bed=self._name,
            seq=self._seq,
            t=round(time.monotonic() - self._began, 3),
            time=utc_now(),
            serial=self._ledger.serial,
            journal=self._ledger.id,
            run=self._run,
            resumed=self._resumed,
            control_port=self._port,
            control_path=self._path,
        )
