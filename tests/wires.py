"""Emulated boards and their readers, for the serial tests."""

import threading
from contextlib import aclosing, contextmanager

import numpy as np

from adapters.serial.decoder import Decoder
from adapters.serial.settings import SerialSettings
from adapters.serial.source import SerialSource
from simulator.devices.boards import BOARDS
from simulator.devices.player import Player
from simulator.devices.terminal import Terminal

PROTOCOLS = tuple(BOARDS)


def settings_for(protocol, port="unused", **more):
    board = BOARDS[protocol]
    usual = {"fs": board.FS_HZ or 250.0}
    if protocol != "cyton":
        usual["counts_per_mv"] = board.COUNTS_PER_MV
    return SerialSettings(port=str(port), protocol=protocol, **usual | more)


def whole(recording):
    return np.concatenate(list(recording.pieces()))


def frames_of(protocol, samples):
    """Return the banner, and the frames."""
    board = BOARDS[protocol]()
    return board.reset(), board.frames(samples)


def joined(blocks):
    """Return the samples, with rows of NaN for the gaps."""
    rows = []
    for block in blocks:
        rows += [[np.nan] * len(block.stream.channels)] * block.gap + block.samples.tolist()
    return np.array(rows)


def decoded(protocol, data, **more):
    return joined(Decoder(settings_for(protocol, **more)).feed(data))


@contextmanager
def playing(recording, protocol, link, **options):
    player, terminal = Player(recording, BOARDS[protocol](), **options), Terminal(link)

    def play():
        try:
            player.play(terminal)
        finally:
            terminal.unplug()

    thread = threading.Thread(target=play)
    thread.start()
    try:
        yield
    finally:
        player.stop()
        thread.join()


async def read_until(settings, enough):
    """Return what a source yields, up to when `enough` is true of the list."""
    items = []
    async with aclosing(SerialSource(settings).blocks()) as source:
        async for item in source:
            items.append(item)
            if enough(items):
                return items
