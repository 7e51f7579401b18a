"""The service from start to stop."""

import asyncio
import logging
import signal
from collections.abc import Callable, Coroutine, Iterable
from contextlib import AsyncExitStack, suppress

from adapters.errors import InputError
from monitor.bed import warm_up
from monitor.config import OFF, BedConfig, Config
from monitor.service.bus import Publisher
from monitor.service.runner import Runner, Sink
from monitor.service.sources import Feed, open_feed
from monitor.service.ward import Ward
from monitor.service.web import listening, make_app

log = logging.getLogger(__name__)

STOP_SIGNALS = (signal.SIGINT, signal.SIGTERM)
DONE, FAILED, BAD_INPUT = 0, 1, 2

Companion = Callable[["Service"], Coroutine[None, None, None]]
"""Something that runs beside the beds, such as a display, and is cancelled with them."""


class Service:
    """A configuration's beds and listeners.

    With `until_done`, a bed leaves when its source ends, and the service stops with the last.
    Otherwise the bed stays, with a signal_lost alarm.
    """

    def __init__(
        self,
        config: Config,
        *,
        until_done: bool = False,
        sinks: Iterable[Sink] = (),
        companions: Iterable[Companion] = (),
    ) -> None:
        self.config = config
        self.ward = Ward(sinks)
        self.addresses: dict[str, str] = {}
        self._until_done = until_done
        self._companions = list(companions)
        self._errors: list[Exception] = []

    async def run(self) -> int:
        """Serve until cancelled or done, and return the exit status."""
        feeds = await asyncio.to_thread(self._open_feeds)
        if any(isinstance(feed, Feed) for feed in feeds.values()):
            async with AsyncExitStack() as stack:
                await self._listen(stack)
                log.info("preparing the analysis; the first run compiles it")
                for settings in {bed.analysis for bed in self.config.beds}:
                    await asyncio.to_thread(warm_up, settings)
                await self._monitor(feeds)
        if not all(isinstance(error, InputError) for error in self._errors):
            return FAILED
        return BAD_INPUT if self._errors else DONE

    async def run_until_signal(self) -> int:
        """Like `run`, but SIGINT and SIGTERM stop it, with status 0."""
        task = asyncio.create_task(self.run())
        for number in STOP_SIGNALS:
            asyncio.get_running_loop().add_signal_handler(
                number, lambda: task.cancelling() or task.cancel()
            )
        with suppress(asyncio.CancelledError):
            return await task
        log.info("stopped")
        return DONE

    def _open_feeds(self) -> dict[BedConfig, Feed | InputError]:
        feeds: dict[BedConfig, Feed | InputError] = {}
        for bed in self.config.beds:
            try:
                feeds[bed] = open_feed(bed)
            except InputError as error:
                log.error("%s: %s", bed.id, str(error).removeprefix(f"{bed.id}: "))
                self._errors.append(error)
                feeds[bed] = error
        return feeds

    async def _listen(self, stack: AsyncExitStack) -> None:
        config = self.config.service
        if config.events != OFF:
            publisher = Publisher(config.events)
            stack.callback(publisher.close)
            self.ward.sinks.insert(0, publisher.send)
            self.addresses["events"] = publisher.endpoint
        if config.http != OFF:
            url = await stack.enter_async_context(listening(make_app(self.ward), config.http))
            self.addresses["metrics"] = f"{url}/metrics"
        for name, address in self.addresses.items():
            log.info("%s on %s", name, address)

    async def _monitor(self, feeds: dict[BedConfig, Feed | InputError]) -> None:
        async with asyncio.TaskGroup() as tasks:
            helpers = [tasks.create_task(self.ward.run())]
            helpers += [tasks.create_task(companion(self)) for companion in self._companions]
            followers = []
            for bed, feed in feeds.items():
                if isinstance(feed, Feed):
                    runner = self.ward.add(bed.id, bed.analysis)
                    followers.append(tasks.create_task(self._follow(runner, feed)))
                elif not self._until_done:
                    self.ward.add(bed.id, bed.analysis).lose_signal(str(feed))
            log.info("monitoring %d bed%s", len(followers), "" if len(followers) == 1 else "s")
            if self._until_done:
                await asyncio.wait(followers)
                for helper in helpers:
                    helper.cancel()

    async def _follow(self, runner: Runner, feed: Feed) -> None:
        error = await self.ward.follow(runner, feed.source, can_wait=feed.can_wait)
        if error is not None:
            self._errors.append(error)
        bed, counts = runner.bed, runner.counts
        if counts.faults:
            self._errors.append(RuntimeError(f"{bed.id} had {counts.faults} analysis faults"))
        log.info("%s: ended after %.0f s and %d beats", bed.id, bed.t, counts.beats.total())
        if self._until_done:
            self.ward.remove(bed.id)
        elif error is None:
            runner.lose_signal("the source has ended")
