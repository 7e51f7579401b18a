"""One device on a topic of its own, as a bed's source."""

import asyncio
from collections import deque
from collections.abc import AsyncGenerator
from dataclasses import replace

from adapters.block import Block
from adapters.link import Status
from adapters.mqtt.options import Subscription
from adapters.mqtt.receiver import Receiver
from adapters.source import Outage

MAX_QUEUED_VALUES = 1_000_000


class MqttDevice:
    """A Source that never ends. What its reader has no time for becomes a gap."""

    def __init__(self, options: Subscription) -> None:
        self.status = Status()
        self._options = options
        self._queue: deque[Block | Outage] = deque()
        self._values = self._lost = 0
        self._ready = asyncio.Event()

    async def blocks(self) -> AsyncGenerator[Block | Outage, None]:
        """Yield the device's samples, and an outage whenever the broker is lost."""
        receiver = Receiver(self._options, lambda _: self._put, self.status)
        task = asyncio.create_task(receiver.run())
        task.add_done_callback(lambda _: self._ready.set())
        try:
            while not task.done():
                await self._ready.wait()
                self._ready.clear()
                while self._queue:
                    item = self._queue.popleft()
                    self._values -= item.samples.size if isinstance(item, Block) else 0
                    yield item
            task.result()
        finally:
            receiver.close()
            task.cancel()
            await asyncio.wait([task])

    def _put(self, item: Block | Outage) -> None:
        if isinstance(item, Block):
            if self._values > MAX_QUEUED_VALUES:
                self._lost += item.gap + len(item.samples)
                return
            if self._lost:
                item, self._lost = replace(item, gap=item.gap + self._lost), 0
            self._values += item.samples.size
        self._queue.append(item)
        self._ready.set()
