"""The configured sinks: starting and changing them, and the alarm for one that stays away."""

import asyncio
import time
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import NamedTuple

from prometheus_client.core import CounterMetricFamily, GaugeMetricFamily, Metric
from prometheus_client.registry import Collector

from adapters.errors import InputError
from adapters.plugins import opened
from monitor.client.protocol import Reloaded
from monitor.client.sinks import Sink
from monitor.config.sinks import Hl7Target, SinkConfig, WebhookTarget
from monitor.events import Alarm, Event
from monitor.service.beds.runner import Runner
from monitor.service.sinks import bookmark
from monitor.service.sinks.bookmark import Bookmark
from monitor.service.sinks.courier import Courier, Origin
from monitor.service.sinks.pcd04 import Hl7Sink
from monitor.service.sinks.webhook import WebhookSink
from monitor.service.worker import in_background

FAILED = "sink_failed"
LOOK_S = 0.25


class Prepared(NamedTuple):
    """A sink that is ready to start, and the bookmark that an earlier run left it."""

    config: SinkConfig
    sink: Sink
    mark: Bookmark | None


class Dispatch(Collector):
    """Keeps a courier running for each sink. One that fails holds up no other."""

    def __init__(self, desk: Runner, origin: Origin) -> None:
        self.couriers: dict[str, Courier] = {}
        self._desk, self._origin = desk, origin
        self._tasks: dict[str, asyncio.Task[None]] = {}
        self._away: set[str] = set()

    async def prepare(self, configs: Iterable[SinkConfig]) -> list[Prepared]:
        """Open the sinks that are new or changed. Raise InputError if one is bad."""
        old = [courier.config for courier in self.couriers.values()]
        folder = self._origin.delivery.path.parent
        return await in_background(lambda: [_prepare(c, folder) for c in configs if c not in old])

    async def change(
        self, configs: Iterable[SinkConfig], prepared: list[Prepared], begin: int
    ) -> Reloaded:
        """Make these the sinks. A new one begins after the serial `begin`."""
        outcome = Reloaded(added=[], removed=[], changed=[], needs_restart=[])
        for name in sorted(self.couriers.keys() - {config.name for config in configs}):
            await self._stop(name)
            outcome.removed.append(f"sink {name}")
        for config, sink, mark in prepared:
            is_known = config.name in self.couriers
            (outcome.changed if is_known else outcome.added).append(f"sink {config.name}")
            mark = (await self._stop(config.name)).mark if is_known else self._resume(mark, begin)
            courier = self.couriers[config.name] = Courier(config, sink, mark, self._origin)
            await courier.store()
            self._tasks[config.name] = asyncio.create_task(courier.run())
        return outcome

    def note(self, events: list[Event]) -> None:
        """Take published events."""
        if self.couriers and any(isinstance(event, Alarm) for event in events):
            for courier in self.couriers.values():
                courier.news.set()

    async def run(self) -> None:
        """Raise the alarm anew for each further sink that stays away, until cancelled."""
        while True:
            await asyncio.sleep(LOOK_S)
            away = {
                name: f"sink {name}: {courier.problem:.160}"
                for name, courier in self.couriers.items()
                if courier.problem
                and time.monotonic() - courier.failing_since >= courier.config.alarm_after_s
            }
            away |= {n: f"sink {n} has stopped" for n, task in self._tasks.items() if task.done()}
            is_news = bool(away.keys() - self._away)
            if self._away and (is_news or not away):
                self._desk.report(FAILED, None)
            if is_news:
                self._desk.report(FAILED, "; ".join(away.values()))
            self._away = set(away)

    async def close(self) -> None:
        """Stop every courier. What waits is sent after the next start."""
        await asyncio.gather(*map(self._stop, list(self.couriers)))

    def collect(self) -> Iterator[Metric]:
        """Yield the sinks' metrics."""
        by = ("sink",)
        up = GaugeMetricFamily("ecg_sink_up", "0 while its last attempt has failed.", labels=by)
        waiting = GaugeMetricFamily("ecg_sink_waiting_events", "Events behind.", labels=by)
        sent = CounterMetricFamily("ecg_sink_notices", "Notices taken.", labels=by)
        failures = CounterMetricFamily("ecg_sink_failures", "Attempts that failed.", labels=by)
        for name, courier in self.couriers.items():
            up.add_metric([name], int(courier.problem is None))
            waiting.add_metric([name], courier.waiting)
            sent.add_metric([name], courier.sent)
            failures.add_metric([name], courier.failures)
        if self.couriers:
            yield from (up, waiting, sent, failures)

    def _resume(self, mark: Bookmark | None, begin: int) -> Bookmark:
        journal = self._origin.delivery.ledger.id
        if mark is None:
            return Bookmark(journal=journal, serial=begin)
        if mark.journal != journal:
            mark.journal, mark.serial = journal, 0
        mark.serial = min(mark.serial, begin)  # a journal that was failing uses serials again
        return mark

    async def _stop(self, name: str) -> Courier:
        courier, task = self.couriers.pop(name), self._tasks.pop(name, None)
        if task:
            task.cancel()
            await asyncio.wait([task])
        return courier


def _prepare(config: SinkConfig, folder: Path) -> Prepared:
    sink: Sink
    try:
        match config.target:
            case Hl7Target():
                sink = Hl7Sink(config.target)
            case WebhookTarget():
                sink = WebhookSink(config.target)
            case plugin:
                sink = opened(plugin, "send")
                if not isinstance(sink, Sink):
                    raise InputError("it is not a subclass of monitor.client.sinks.Sink")
        return Prepared(config, sink, bookmark.read(bookmark.path_of(folder, config.name)))
    except InputError as error:
        raise InputError(f"sink {config.name}: {error}") from None
