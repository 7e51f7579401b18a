"""Signal that arrives faster than its share of the analysis, as when a device uploads a day.

A ward's devices share a connection, so holding one back would hold back all. Its surplus waits
here instead, and is analysed in the time that the others leave.
"""

import asyncio
import time
from collections import deque
from dataclasses import replace

from adapters.block import Block
from adapters.source import Outage
from monitor.service.beds.runner import Runner
from monitor.service.beds.ward import Ward

MAX_BYTES = 256_000_000
"""For all beds: 35 hours of two leads at 250 Hz. Beyond it the longest queue loses its oldest."""

BLOCK_BYTES = 300
"""What a block costs beside its samples."""

WORK_S, REST_S = 0.002, 0.02
"""While a surplus is still arriving, reading it comes first: others' packets are behind it."""


class _Queue:
    """One bed's surplus, which is of one stay."""

    def __init__(self, stay: str) -> None:
        self.stay = stay
        self.items: deque[Block | Outage] = deque()
        self.bytes = self.lost = 0


class Backlog:
    """Stands between a ward's connection and its beds."""

    def __init__(self, ward: Ward) -> None:
        self._ward = ward
        self._queues: dict[Runner, _Queue] = {}
        self._bytes = 0
        self._arrived_s = 0.0
        self._work = asyncio.Event()

    def deliver(self, runner: Runner, item: Block | Outage) -> None:
        """Pass an item on if its bed has room for it, and otherwise keep it."""
        queue = self._queue_of(runner) if self._queues else None
        if queue is None:
            if isinstance(item, Outage) or runner.has_room(item):
                self._ward.deliver(runner, item, can_wait=True)
                return
            queue = self._queues[runner] = _Queue(runner.place.stay.id)
        queue.items.append(item)
        self._arrived_s += self._count(runner, queue, item, 1)
        self._work.set()
        while self._bytes > MAX_BYTES:
            longest = max(self._queues, key=lambda other: self._queues[other].bytes)
            self._shed(longest, self._queues[longest])
            if not self._queues[longest].items:
                del self._queues[longest]

    async def run(self) -> None:
        """Give the beds that have a surplus turns, until cancelled."""
        while await self._work.wait():
            pause_at, done_s = time.monotonic() + WORK_S, 0.0
            while self._queues and time.monotonic() < pause_at:
                done_s += self._turn(next(iter(self._queues)))
            if not self._queues:
                self._work.clear()
            flooding, self._arrived_s = self._arrived_s > done_s, 0.0
            await asyncio.sleep(REST_S if flooding else 0)

    def _queue_of(self, runner: Runner) -> _Queue | None:
        """Return a bed's queue, unless the patient whose signal it holds has gone."""
        queue = self._queues.get(runner)
        is_here = self._ward.runners.get(runner.bed.id) is runner
        if queue and not (is_here and queue.stay == runner.place.stay.id):
            while queue.items:
                self._shed(runner, queue)
            del self._queues[runner]
            return None
        return queue

    def _turn(self, runner: Runner) -> float:
        """Analyse a bed's next item, send the bed to the back, and return the item's seconds."""
        if (queue := self._queue_of(runner)) is None:
            return 0.0
        del self._queues[runner]
        item = queue.items.popleft()
        seconds = self._count(runner, queue, item, -1)
        if isinstance(item, Block) and queue.lost:
            item, queue.lost = replace(item, gap=item.gap + queue.lost), 0
        self._ward.deliver(runner, item, can_wait=True)
        runner.analyse()
        if queue.items:
            self._queues[runner] = queue
        else:
            runner.deferred_s = 0.0
        return seconds

    def _shed(self, runner: Runner, queue: _Queue) -> None:
        item = queue.items.popleft()
        self._count(runner, queue, item, -1)
        if isinstance(item, Block):
            queue.lost += item.gap + len(item.samples)
        if not queue.items:
            runner.deferred_s = 0.0

    def _count(self, runner: Runner, queue: _Queue, item: Block | Outage, sign: int) -> float:
        if isinstance(item, Outage):
            return 0.0
        size, seconds = item.samples.nbytes + BLOCK_BYTES, len(item.samples) / item.stream.fs
        queue.bytes += sign * size
        self._bytes += sign * size
        runner.deferred_s += sign * seconds
        return seconds
