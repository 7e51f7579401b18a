"""The source, on real pseudo-terminals."""

import asyncio
import time

import numpy as np
import pytest

from adapters.block import Block
from adapters.errors import InputError
from adapters.files import open_recording
from adapters.serial import rate
from adapters.serial.port import opened
from adapters.source import Outage
from monitor import Beat, Bed, Settings
from monitor.config import load_config
from monitor.offline.analyze import events_of
from simulator.devices.boards import BOARDS
from simulator.devices.terminal import Terminal
from simulator.excerpt import Excerpt
from simulator.faults import Faults
from simulator.patient import synthetic
from tests.processes import TIMEOUT_S
from tests.wires import PROTOCOLS, joined, playing, read_until, settings_for, whole


@pytest.fixture
def link(tmp_path):
    return tmp_path / "port"


@pytest.fixture
def unhurried(monkeypatch):
    """Keep the source from taking an emulator that waits for its turn for a broken link."""
    for name in "BREAK_S", "SILENT_S", "REOPEN_S", "ANSWER_S":
        monkeypatch.setattr(f"adapters.serial.source.{name}", TIMEOUT_S)


def read(settings, enough):
    return asyncio.run(asyncio.wait_for(read_until(settings, enough), TIMEOUT_S))


def an_outage(items):
    return isinstance(items[-1], Outage)


@pytest.mark.parametrize("protocol", PROTOCOLS)
def test_a_record_through_the_wire_gives_the_beats_of_the_file(protocol, data, link, unhurried):
    record, board = open_recording(data / "mitdb" / "208"), BOARDS[protocol]
    columns = [0] if protocol == "protocentral" else [0, 1]
    sent = Excerpt(record, columns, fs=board.FS_HZ, seconds=180)
    leads = tuple(channel.name for channel in sent.stream.channels)
    with playing(sent, protocol, link, speed=200):
        *blocks, _ = read(settings_for(protocol, link, fs=sent.stream.fs, leads=leads), an_outage)
    offset_mv = board.ZERO / board.COUNTS_PER_MV if protocol == "ascii" else 0
    error_mv = np.abs(joined(blocks) - offset_mv - whole(sent)[:-3])
    assert error_mv.max() <= 0.51 / board.COUNTS_PER_MV

    bed = Bed.waiting()
    events = [event for block in blocks for event in bed.push(block)] + bed.finish()
    expected = events_of(Excerpt(record, columns, seconds=180), Settings())
    got, wanted = ([e.t for e in some if isinstance(e, Beat)] for some in (events, expected))
    assert len(wanted) > 280
    assert got == pytest.approx(wanted, abs=1e-9 if protocol == "ascii" else 0.05)


@pytest.mark.parametrize("protocol", ["ascii", "cyton"])
def test_the_time_unplugged_is_a_gap(protocol, link):
    faults, times = Faults(disconnect_every_s=2, disconnect_s=1), []

    def back(items):
        times.append(time.monotonic())
        return isinstance(items[-1], Block) and any(isinstance(i, Outage) for i in items)

    with playing(synthetic("sinus"), protocol, link, faults=faults):
        items = read(settings_for(protocol, link), back)
    first = next(n for n, item in enumerate(items) if isinstance(item, Outage))
    assert items[first].reason == f"{link}: the device was disconnected"
    covered_s = (items[-1].gap + len(items[-1].samples)) / 250
    assert covered_s == pytest.approx(times[-1] - times[first - 1], abs=0.5)
    assert items[-1].gap > 200


def test_a_cyton_is_set_to_the_gain(link, unhurried):
    patient = synthetic("sinus", leads=["II"], seconds=4)
    with playing(patient, "cyton", link, speed=50):
        *blocks, _ = read(settings_for("cyton", link, gain=6), an_outage)
    np.testing.assert_allclose(joined(blocks), whole(patient)[:-3], atol=1e-4)


def test_the_wrong_protocol_is_named(link):
    with playing(synthetic("sinus"), "olimex", link):
        (outage,) = read(settings_for("ascii", link), an_outage)
    assert "not ascii at 115200 baud" in outage.reason


async def test_a_port_that_cannot_be_opened_says_why(link, tmp_path):
    (tmp_path / "file").touch()
    terminal = Terminal(link)
    async with opened(str(link), 9600):
        for name, cause in ("absent", "no such port"), ("file", "serial port"), ("port", "using"):
            (outage,) = await read_until(settings_for("ascii", tmp_path / name), an_outage)
            assert cause in outage.reason
    terminal.unplug()


def test_a_wrong_rate_is_logged(link, caplog, monkeypatch):
    monkeypatch.setattr(rate, "SHORTEST_S", 0.5)
    with playing(synthetic("sinus"), "ascii", link, speed=3):
        read(settings_for("ascii", link), lambda _: caplog.records)
    assert "but fs is 250" in caplog.text


@pytest.mark.parametrize(("declared", "reports"), [(250, 0), (251, 0), (256, 2), (125, 2)])
def test_the_rate_check_is_fine_and_seldom_speaks(declared, reports):
    check, late = rate.RateCheck(), np.random.default_rng(0).uniform(0, 0.1, 9000)
    found = [check.note(n / 10 + late[n], 25, declared) for n in range(9000)]
    assert [hz for hz in found if hz] == pytest.approx([250] * reports, rel=0.02)


def test_a_backlog_after_an_outage_is_not_a_wrong_rate():
    check = rate.RateCheck()
    check.note(0, 25, 250)
    check.restart(10)
    assert not any(check.note(10 + n / 10, 500 if n < 3 else 25, 250) for n in range(200))


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ('protocol = "p2"', "valid protocols: ascii, olimex"),
        ('protocol = "ascii", counts_per_mv = 1', "needs fs"),
        ('protocol = "olimex"', "needs counts_per_mv"),
        ('protocol = "olimex", counts_per_mv = 0', "counts_per_mv must be"),
        ('protocol = "olimex", gain = 24', "gain is for the cyton"),
        ('protocol = "cyton", gain = 3', "gain must be one of 1, 2, 4"),
        ('protocol = "cyton", fs = nan', "fs must be from 100"),
        ('protocol = "cyton", baud = 0', "baud must be from"),
        ('protocol = "cyton", leads = ["I", "I"]', "all different"),
        ('protocol = "protocentral", counts_per_mv = 1, leads = ["I", "V"]', "carries 1"),
    ],
)
def test_bad_settings(keys, message, tmp_path):
    path = tmp_path / "ward.toml"
    path.write_text(f'[[beds]]\nid = "a"\nsource = {{ kind = "serial", port = "p", {keys} }}')
    with pytest.raises(InputError, match=rf"beds\[0\].source: .*{message}"):
        load_config(path)
