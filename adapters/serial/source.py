"""The live source: it keeps a port open, and accounts for the time in which nothing came."""

import asyncio
import logging
import time
from collections.abc import AsyncGenerator
from contextlib import aclosing
from dataclasses import replace

from adapters.block import Block
from adapters.serial import cyton
from adapters.serial.decoder import Decoder
from adapters.serial.port import Port, PortError, opened
from adapters.serial.rate import RateCheck
from adapters.serial.settings import SerialSettings
from adapters.source import Outage

log = logging.getLogger(__name__)

# Waits are counted in ticks, so that a stall of this process does not look like a silent board.
TICK_S = 0.04
RETRY_S = 0.5
SILENT_S = 2.5  # without a sample, before it is an outage; a board that resets takes up to 2 s
REOPEN_S = 10.0  # without a sample, before the port is opened afresh, which resets most boards
ANSWER_S = 5.0  # for a Cyton to answer a command
BREAK_S = 0.5  # of signal that neither came late nor was counted as lost, before it is a gap
CATCH_UP_S = 0.1  # for late bytes to come in


class SerialSource:
    """A Source that never ends. While it has no samples it says why, and keeps trying."""

    def __init__(self, settings: SerialSettings) -> None:
        self._settings = settings
        self._rate = RateCheck()
        self._last_at: float | None = None  # when samples last came
        self._broken = False  # time has been lost since then
        self._reason: str | None = None  # of the present outage

    async def blocks(self) -> AsyncGenerator[Block | Outage, None]:
        """Yield samples as they arrive, and an Outage whenever there is a new reason for none."""
        settings = self._settings
        while True:
            try:
                async with (
                    opened(settings.port, settings.baud_rate) as port,
                    aclosing(self._session(port)) as items,
                ):
                    async for item in items:
                        yield item
            except PortError as error:
                for outage in self._outage(str(error)):
                    yield outage
            await asyncio.sleep(RETRY_S)

    async def _session(self, port: Port) -> AsyncGenerator[Block | Outage, None]:
        is_cyton = self._settings.protocol == "cyton"
        if is_cyton:
            await _start_cyton(port, self._settings.gain or cyton.RESET_GAIN)
        decoder, idle_s, heard = Decoder(self._settings), 0.0, False
        try:
            while idle_s < REOPEN_S:
                await asyncio.sleep(TICK_S)
                if not self._broken and self._waited_s() > BREAK_S:
                    await asyncio.sleep(CATCH_UP_S)
                    idle_s += CATCH_UP_S
                data = port.take()
                blocks = decoder.feed(data)
                if blocks and not self._broken and self._missing_s(blocks) > BREAK_S:
                    # The break lies somewhere within these, and would look like a beat.
                    decoder, blocks, self._broken = Decoder(self._settings), [], True
                idle_s, heard = (0.0, False) if blocks else (idle_s + TICK_S, heard or bool(data))
                for block in self._accounted(blocks):
                    yield block
                if idle_s >= SILENT_S:
                    if not self._broken:
                        decoder = Decoder(self._settings)
                    for outage in self._outage(self._why_idle(heard)):
                        yield outage
        finally:
            if is_cyton:
                port.send(cyton.STOP)

    def _waited_s(self) -> float:
        return 0.0 if self._last_at is None else time.monotonic() - self._last_at

    def _missing_s(self, blocks: list[Block]) -> float:
        return self._waited_s() - _span(blocks) / blocks[0].stream.fs

    def _accounted(self, blocks: list[Block]) -> list[Block]:
        """Check the rate, and give the first block after a break the time that was lost."""
        if not blocks:
            return blocks
        first, fs = blocks[0], blocks[0].stream.fs
        if self._broken and self._last_at is not None:
            lost = max(round(self._missing_s(blocks) * fs), 1)
            blocks = [replace(first, gap=first.gap + lost), *blocks[1:]]
            self._rate.restart(time.monotonic())
        self._last_at, self._broken, self._reason = time.monotonic(), False, None
        if (real := self._rate.note(self._last_at, _span(blocks), fs)) is not None:
            log.warning(
                "%s: samples arrive at %.1f Hz, but fs is %g; "
                "heart rates are wrong in that proportion until fs or the board is put right",
                *(self._settings.port, real, fs),
            )
        return blocks

    def _why_idle(self, heard: bool) -> str:
        if not heard:
            return "the port is open, but the device sends nothing"
        wire = f"{self._settings.protocol} at {self._settings.baud_rate} baud"
        return f"bytes arrive, but they are not {wire}; check protocol and baud"

    def _outage(self, cause: str) -> list[Outage]:
        known, self._reason, self._broken = cause == self._reason, cause, True
        return [] if known else [Outage(f"{self._settings.port}: {cause}")]


def _span(blocks: list[Block]) -> int:
    return sum(block.gap + len(block.samples) for block in blocks)


async def _start_cyton(port: Port, gain: int) -> None:
    port.send(cyton.STOP)  # it may still be streaming for an earlier reader
    await asyncio.sleep(CATCH_UP_S)
    for command in cyton.set_up_commands(gain):
        port.take()
        port.send(command)
        answer = b""
        for _ in range(round(ANSWER_S / TICK_S)):
            await asyncio.sleep(TICK_S)
            if cyton.READY in (answer := answer[-len(cyton.READY) :] + port.take()):
                break
        else:
            raise PortError("no Cyton answers; check that the board is switched on")
    port.send(cyton.BEGIN)
