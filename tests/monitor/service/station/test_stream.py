import asyncio
import base64
import gc
import weakref

import aiohttp
import numpy as np
import pytest

from adapters.block import Block, Channel, Kind, Stream
from monitor.service.beds.ward import Ward
from monitor.service.station import board, routes, stream
from monitor.service.station.access import Access
from monitor.service.station.routes import Station
from monitor.service.web import listening, make_app
from monitor.settings import Settings
from tests.processes import TIMEOUT_S

STREAM = Stream(250.0, (Channel("V1", Kind.ECG), Channel("II", Kind.ECG)))
TIME = np.arange(60 * 250) / 250
PULSES = np.exp(-(((TIME % 1 - 0.5) / 0.015) ** 2))
SAMPLES = np.stack([-PULSES, PULSES], axis=1).astype(np.float32)


@pytest.fixture
def ward():
    ward = Ward()
    for bed in "ab":
        ward.add(bed, Settings())
    return ward


@pytest.fixture
def served(ward):
    return Station(ward, None, Access(), "ward")


@pytest.fixture
async def connect(ward, served, monkeypatch):
    monkeypatch.setattr(stream, "FRAME_S", 0.005)
    app = make_app(ward)
    served.join(app)
    async with listening(app, "127.0.0.1:0") as url, aiohttp.ClientSession(url) as session:
        yield lambda: session.ws_connect("/api/stream")


def feed(ward, bed, start_s, stop_s, gap=0):
    runner = ward.runners[bed]
    runner.accept(Block(STREAM, SAMPLES[start_s * 250 + gap : stop_s * 250], gap))
    runner.analyse()


async def next_with(socket, key, **receipt):
    async with asyncio.timeout(TIMEOUT_S):
        while True:
            frame = await socket.receive_json()
            await socket.send_json(receipt)
            if frame.get(key):
                return frame[key]


def signal(wave):
    return np.frombuffer(base64.b64decode(wave["leads"][0][1]), "<f4")


async def test_a_watched_bed_arrives_once_with_its_gaps_and_beats(ward, connect):
    async with connect() as socket:
        waves = []
        for start_s, gap in (0, 0), (4, 0), (8, 100):
            for bed in "ab":
                feed(ward, bed, start_s, start_s + 4, gap)
            ((bed, wave),) = await next_with(socket, "waves", watch=["a", "nobody"])
            assert (bed, [name for name, _ in wave["leads"]]) == ("a", ["II"])
            waves.append(wave)
        expected = SAMPLES[:3000, 1].copy()
        expected[2000:2100] = np.nan
        np.testing.assert_array_equal(np.concatenate([signal(wave) for wave in waves]), expected)
        beats = [round(t, 1) for wave in waves for t, _ in wave["beats"]]
        assert beats == sorted(set(beats))
        assert {4.5, 5.5, 6.5} <= set(beats)
        ((_, wave),) = await next_with(socket, "waves", watch=["b"], all_leads=True)
        assert [name for name, _ in wave["leads"]] == ["V1", "II"]


async def test_a_browser_that_falls_behind_skips_ahead(ward, connect):
    async with connect() as socket:
        feed(ward, "a", 0, 1)
        await next_with(socket, "waves", watch=["a"])
        feed(ward, "a", 1, 30)
        ((_, wave),) = await next_with(socket, "waves")
        assert (wave["t"], len(signal(wave))) == (15, 15 * 250)


async def test_a_stalled_browser_gets_a_few_frames_and_is_dropped(served, connect, monkeypatch):
    monkeypatch.setattr(stream, "PATIENCE_S", 0.3)
    async with connect() as socket, asyncio.timeout(TIMEOUT_S):
        frames = [message async for message in socket if message.type == aiohttp.WSMsgType.TEXT]
    assert len(frames) == stream.WINDOW
    assert served.board.viewers == 0


@pytest.mark.parametrize("receipt", ["nonsense", '{"watch": [' + '"a",' * 96 + '"a"]}'], ids=len)
async def test_a_bad_receipt_ends_the_connection(connect, receipt):
    async with connect() as socket, asyncio.timeout(TIMEOUT_S):
        await socket.send_str(receipt)
        async for _ in socket:
            pass
        assert socket.close_code == aiohttp.WSCloseCode.POLICY_VIOLATION


async def test_viewers_are_limited(connect, monkeypatch):
    monkeypatch.setattr(routes, "MAX_VIEWERS", 1)
    async with connect():
        with pytest.raises(aiohttp.WSServerHandshakeError, match="503"):
            await connect()


async def test_only_changed_tiles_are_sent_and_a_departed_bed_is_forgotten(ward, served, connect):
    async with connect() as socket:
        assert [tile["bed"] for tile in await next_with(socket, "tiles")] == ["a", "b"]
        ward.runners["b"].lose_signal("unplugged")
        (tile,) = await next_with(socket, "tiles")
        assert (tile["bed"], tile["alarms"][0]["reason"]) == ("b", "unplugged")
        notes = weakref.ref(served.board.notes(ward.runners["b"]))
        ward.remove("b")
        assert await next_with(socket, "gone") == ["b"]
    gc.collect()
    assert notes() is None


async def test_old_measurements_are_withdrawn(ward, served, connect, monkeypatch):
    monkeypatch.setattr(board, "REFRESH_S", 0)
    monkeypatch.setattr(board, "STALE_S", 600)
    feed(ward, "a", 0, 15)
    assert served.board.tiles()["a"].vitals["hr"] == pytest.approx(60, abs=1)
    assert not served.board.notes(ward.runners["a"]).beats  # nobody is watching
    monkeypatch.setattr(board, "STALE_S", 0)
    tile = served.board.tiles()["a"]
    assert (tile.vitals, tile.rhythm) == (None, "unknown")
    ward.runners["a"].accept(Block(STREAM, SAMPLES[: 5 * 250]))
    assert (tile.behind_s, served.board.tiles()["a"].behind_s) == (0, 5)
