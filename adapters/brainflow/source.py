"""A BrainFlow board as a bed's source."""

import asyncio
import logging
import os
import time
from collections.abc import AsyncGenerator, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from itertools import pairwise
from typing import Any

import numpy as np
from brainflow.board_shim import BoardIds, BoardShim, BrainFlowInputParams
from brainflow.exit_codes import BrainFlowError
from numpy.typing import NDArray

from adapters.block import Block, Channel, Stream
from adapters.brainflow.settings import PARAMETERS, PLAYBACK, UNUSED, BoardSettings
from adapters.errors import InputError
from adapters.mqtt.options import check_rate
from adapters.source import Outage

log = logging.getLogger(__name__)

POLL_S, RETRY_S = 0.05, 2.0
STALL_S = 3.0
"""A board that sends nothing for so long is connected afresh."""

HOLE_S = 1.0
"""Samples are stamped as they arrive, in bursts, so only a longer step in their times is a gap."""

COUNTER_STEPS = {"cyton": 1, "cyton_daisy": 2, "synthetic": 1}
"""The boards whose package number is known to count samples, modulo 256."""

MV_PER_UV = 1e-3


class BoardSource:
    """A Source that never ends. BrainFlow's calls block, so they have a thread of their own."""

    def __init__(self, settings: BoardSettings) -> None:
        BoardShim.disable_board_logger()
        self._settings, name = settings, settings.master_board or settings.board
        self._id, model = _board_id(settings.board), _board_id(name)
        layout = _layout(model)
        rows = layout.get("ecg_channels", [])
        if len(settings.leads) > len(rows):
            raise InputError(f"{name} has {len(rows)} ECG channels, fewer than the leads")
        check_rate(layout["sampling_rate"])
        if settings.file and not (
            os.path.isfile(settings.file) and os.access(settings.file, os.R_OK)
        ):
            raise InputError(f"{settings.file} is not a file that can be read")
        used = {
            lead: row for lead, row in zip(settings.leads, rows, strict=False) if lead != UNUSED
        }
        self.stream = Stream(float(layout["sampling_rate"]), tuple(map(Channel, used)))
        self._rows, self._step = list(used.values()), COUNTER_STEPS.get(name)
        self._clocks = [layout["timestamp_channel"], layout["package_num_channel"]]
        self._last: NDArray[np.float64] | None = None  # the last sample's time and number
        self._parameters = BrainFlowInputParams()
        for key in *PARAMETERS, "file":
            setattr(self._parameters, key, getattr(settings, key))
        if settings.master_board:
            self._parameters.master_board = model

    async def blocks(self) -> AsyncGenerator[Block | Outage, None]:
        """Yield the samples, and an outage whenever the board is lost."""
        board, thread = BoardShim(self._id, self._parameters), ThreadPoolExecutor(1)
        loop, told = asyncio.get_running_loop(), None
        try:
            while True:
                try:
                    await loop.run_in_executor(thread, _start, board)
                    heard = time.monotonic()
                    while time.monotonic() - heard < STALL_S or self._settings.board == PLAYBACK:
                        await asyncio.sleep(POLL_S)
                        data = await loop.run_in_executor(thread, board.get_board_data)
                        for block in self._cut(data):
                            yield block
                            heard, told = time.monotonic(), None
                    problem = f"the board has sent nothing for {STALL_S:g} s"
                except BrainFlowError as error:
                    problem = f"the board cannot be read: {error}"
                if problem != told:
                    log.warning("%s: %s; trying again", self._settings.board, problem)
                    yield Outage(told := problem)
                await loop.run_in_executor(thread, _release, board)
                await asyncio.sleep(RETRY_S)
        finally:
            thread.submit(_release, board)
            thread.shutdown(wait=False)

    def _cut(self, data: NDArray[np.float64]) -> Iterator[Block]:
        if not data.shape[1]:
            return
        clocks = data[self._clocks]
        before = clocks[:, :1] if self._last is None else self._last
        seconds, numbers = np.nan_to_num(np.diff(clocks, prepend=before))
        lost = np.maximum(numbers % 256 // self._step - 1, 0) if self._step else 0
        lost = np.where(seconds > HOLE_S, np.rint(seconds * self.stream.fs) - 1, lost)
        self._last = clocks[:, -1:]
        samples = np.ascontiguousarray(data[self._rows].T * MV_PER_UV, np.float32)
        for first, end in pairwise(sorted({0, *np.flatnonzero(lost).tolist(), len(samples)})):
            yield Block(self.stream, samples[first:end], int(lost[first]))


def _board_id(name: str) -> int:
    ids = {board.name.replace("_BOARD", "").lower(): int(board) for board in BoardIds}
    if name not in ids or not (name == PLAYBACK or _layout(ids[name]).get("ecg_channels")):
        valid = ", ".join(other for other, n in ids.items() if _layout(n).get("ecg_channels"))
        raise InputError(
            f"no board {name!r:.40} has ECG channels; valid boards: {valid}, {PLAYBACK}"
        )
    return ids[name]


def _layout(board: int) -> dict[str, Any]:
    try:
        return dict(BoardShim.get_board_descr(board))
    except BrainFlowError:  # one that only relays another
        return {}


def _start(board: BoardShim) -> None:
    board.prepare_session()
    if board.board_id == BoardIds.PLAYBACK_FILE_BOARD:
        board.config_board("old_timestamps")
    board.start_stream()


def _release(board: BoardShim) -> None:
    with suppress(BrainFlowError):
        board.release_session()
