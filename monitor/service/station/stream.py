"""One browser's WebSocket. Frames are made when it can take them, so nothing queues up."""

import asyncio
import logging
import time
from contextlib import suppress
from typing import Annotated

import msgspec
from aiohttp import WSCloseCode, WSMsgType, web

from monitor.conditions import CONDITIONS
from monitor.service.station.board import Board, Tile
from monitor.service.station.waves import Cursor, Wave

log = logging.getLogger(__name__)

VERSION = 2
FRAME_S = 0.1
WINDOW = 5
"""How many frames may be unanswered. This also bounds how old a shown frame can be."""

PATIENCE_S = 10.0
"""How long a browser may take no frame before it is dropped."""

MAX_WATCHED = 96
MAX_MESSAGE_BYTES = 64 * 1024
NEW_BEDS_PER_FRAME = 16
"""A bed's first wave is 15 s long, so a screenful is spread over a few frames."""


class Receipt(msgspec.Struct, forbid_unknown_fields=True):
    """A browser's answer to a frame. `watch`, if given, replaces the beds that it has in view."""

    watch: Annotated[list[str], msgspec.Meta(max_length=MAX_WATCHED)] | None = None
    all_leads: bool = False


class Viewer:
    """What one browser has been sent, and what it wants."""

    def __init__(self, board: Board, name: str, *, may_act: bool) -> None:
        self._board = board
        self._greeting: dict[str, object] = {
            "v": VERSION,
            "name": name,
            "may_act": may_act,
            "max_watched": MAX_WATCHED,
            "titles": {condition: kind.title for condition, kind in CONDITIONS.items()},
            "units": {condition: kind.unit for condition, kind in CONDITIONS.items() if kind.unit},
        }
        self._tiles: dict[str, Tile] = {}
        self._cursors: dict[str, Cursor | None] = {}
        self._all_leads = False
        self._credit = asyncio.BoundedSemaphore(WINDOW)

    async def serve(self, socket: web.WebSocketResponse) -> None:
        """Send frames until the browser leaves, stalls or talks nonsense."""
        self._board.viewers += 1
        tasks = [asyncio.create_task(job(socket)) for job in (self._send, self._listen)]
        try:
            done, _ = await asyncio.wait(tasks, return_when=asyncio.FIRST_COMPLETED)
            with suppress(ConnectionError):
                for task in done:
                    task.result()
        except TimeoutError:
            log.warning("a browser took no frame for %g s, and was dropped", PATIENCE_S)
        finally:
            self._board.viewers -= 1
            for task in tasks:
                task.cancel()

    async def _send(self, socket: web.WebSocketResponse) -> None:
        while True:
            async with asyncio.timeout(PATIENCE_S):
                await self._credit.acquire()
                await socket.send_str(msgspec.json.encode(self._frame()).decode())
            await asyncio.sleep(FRAME_S)

    async def _listen(self, socket: web.WebSocketResponse) -> None:
        async for message in socket:
            if message.type != WSMsgType.TEXT:
                return
            try:
                receipt = msgspec.json.decode(message.data, type=Receipt)
                self._credit.release()  # refuses more receipts than frames, and so a flood
            except ValueError:
                await socket.close(code=WSCloseCode.POLICY_VIOLATION, message=b"bad receipt")
                return
            if receipt.watch is not None:
                kept = self._cursors if receipt.all_leads == self._all_leads else {}
                self._cursors = {bed: kept.get(bed) for bed in receipt.watch}
                self._all_leads = receipt.all_leads

    def _frame(self) -> dict[str, object]:
        frame, self._greeting = self._greeting, {}
        old, new = self._tiles, self._board.tiles()
        if new is not old:
            frame["tiles"] = [tile for bed, tile in new.items() if tile != old.get(bed)]
            frame["gone"] = list(old.keys() - new.keys())
            self._tiles = new
        if alarms := self._board.ward.desk.bed.alarms:
            frame["service_alarms"] = alarms
        if self._board.ward.governor.shed:
            return frame | {"time": time.time(), "waves": [], "suspended": True}
        return frame | {"time": time.time(), "waves": self._waves()}

    def _waves(self) -> list[tuple[str, Wave]]:
        waves, openings = [], NEW_BEDS_PER_FRAME
        for bed, cursor in self._cursors.items():
            if (runner := self._board.ward.runners.get(bed)) is None:
                continue
            if cursor is None or cursor.notes is not self._board.notes(runner):
                if (openings := openings - 1) < 0:
                    continue
                cursor = self._cursors[bed] = Cursor(runner, self._board.notes(runner))
            if wave := cursor.advance(all_leads=self._all_leads):
                waves.append((bed, wave))
        return waves
