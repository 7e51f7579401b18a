import asyncio
import math
import threading
from contextlib import aclosing

import numpy as np
import pytest

from adapters.block import Channel, Stream
from adapters.errors import InputError
from simulator.replay import MAX_BLOCK_S, Replay


class Ramp:
    """Ten seconds in which each sample is its own number."""

    name, stream, length = "ramp", Stream(100.0, (Channel("II"),)), 1000

    def __init__(self, fails_at=None):
        self.fails_at = fails_at
        self.threads = set()

    def pieces(self, start=0):
        for first in range(start, self.length, 300):
            self.threads.add(threading.current_thread())
            if first == self.fails_at:
                raise InputError("damaged")
            yield np.arange(first, min(first + 300, self.length), dtype=np.float32)[:, None]


async def play(replay, into, limit=math.inf):
    async with aclosing(replay.blocks()) as blocks:
        async for block in blocks:
            assert 0 < len(block.samples) <= MAX_BLOCK_S * 100
            into.extend(block.samples[:, 0])
            if len(into) >= limit:
                break
    return into


async def test_plays_from_the_offset_and_reads_off_the_event_loop():
    ramp = Ramp()
    assert await play(Replay(ramp, speed=1e6, start_s=2.5), []) == list(range(250, 1000))
    assert threading.current_thread() not in ramp.threads


async def test_loops_from_the_beginning():
    played = await play(Replay(Ramp(), speed=1e6, loop=True, start_s=9), [], limit=2100)
    assert played[:2100] == [*range(900, 1000), *range(1000), *range(1000)]


async def test_a_read_error_comes_after_the_good_samples():
    played = []
    with pytest.raises(InputError, match="damaged"):
        await play(Replay(Ramp(fails_at=600), speed=1e6), played)
    assert played == list(range(600))


@pytest.mark.parametrize("speed", [0.5, 1, 20])
async def test_a_stalled_reader_does_not_shift_the_schedule(monkeypatch, speed):
    now, sent, lateness = 0.0, 0, []

    async def sleep(delay):
        nonlocal now
        now += max(delay, 0)

    monkeypatch.setattr(asyncio, "sleep", sleep)
    monkeypatch.setattr(asyncio.get_running_loop(), "time", lambda: now)
    async for block in Replay(Ramp(), speed=speed).blocks():
        assert len(block.samples) / 100 / speed <= 0.1
        sent += len(block.samples)
        lateness.append(now - sent / 100 / speed)
        now += 0.2 if len(lateness) == 1 else 0.001
    assert min(lateness) > -1e-9
    assert lateness[1] > 0.1
    assert lateness[-1] == pytest.approx(0, abs=1e-9)


@pytest.mark.parametrize("value", [-1, math.nan, math.inf])
@pytest.mark.parametrize(("option", "word"), [("speed", "speed"), ("start_s", "start")])
def test_bad_arguments(option, word, value):
    with pytest.raises(InputError, match=word):
        Replay(Ramp(), **{option: value})


def test_zero_speed_and_a_start_at_the_end_are_refused():
    with pytest.raises(InputError, match="speed"):
        Replay(Ramp(), speed=0)
    with pytest.raises(InputError, match="end at 10 s"):
        Replay(Ramp(), start_s=10)
