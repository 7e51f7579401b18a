"""The service's reports to systemd, through a real socket."""

import asyncio
import os
import signal
import socket
import uuid
from contextlib import suppress
from tempfile import TemporaryDirectory

import numpy as np
import pytest

from adapters.block import Block, Channel, Kind, Stream
from monitor.compiling import warm_up
from monitor.service.beds.ward import Ward
from monitor.service.systemd import Notifier
from monitor.settings import Settings
from tests.broker import eventually
from tests.processes import SERVICE, TIMEOUT_S, Running, bed

CHECK_S = 0.01
BLOCK = Block(Stream(250.0, (Channel("II", Kind.ECG),)), np.zeros((50, 1), np.float32))


@pytest.fixture
def manager(monkeypatch):
    with TemporaryDirectory() as folder, socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as ours:
        ours.bind(f"{folder}/notify")
        ours.settimeout(TIMEOUT_S)
        monkeypatch.setenv("NOTIFY_SOCKET", f"{folder}/notify")
        monkeypatch.setenv("WATCHDOG_USEC", str(round(4 * CHECK_S * 1e6)))
        monkeypatch.delenv("WATCHDOG_PID", raising=False)
        yield ours


def next_state(manager):
    while (message := manager.recv(256).decode()) == "WATCHDOG=1":
        pass
    return message


def pending(manager):
    manager.setblocking(False)
    messages = []
    with suppress(BlockingIOError):
        while True:
            messages.append(manager.recv(256).decode())
    return messages


async def several_checks():
    for _ in range(5):
        await asyncio.sleep(CHECK_S)


def test_a_life_from_ready_to_stopping(manager, tmp_path, monkeypatch):
    monkeypatch.setenv("WATCHDOG_USEC", "4000000")  # slow enough not to fill the socket
    config = tmp_path / "ward.toml"
    config.write_text(SERVICE + bed("a", "sinus", speed=1))
    with Running(config) as service:
        assert next_state(manager) == "READY=1"
        assert [manager.recv(256) for _ in range(2)] == [b"WATCHDOG=1"] * 2
        for text in SERVICE + bed("b", "sinus", speed=1), "not TOML":
            config.write_text(text)
            service.process.send_signal(signal.SIGHUP)
            assert next_state(manager).startswith("RELOADING=1\nMONOTONIC_USEC=")
            assert next_state(manager) == "READY=1"
        service.process.terminate()
        assert next_state(manager) == "STOPPING=1"
        assert service.process.wait(TIMEOUT_S) == 0


async def test_the_watchdog_goes_hungry_while_samples_wait_unanalysed(manager):
    warm_up()
    ward = Ward()
    runner = ward.add("a", Settings())
    tasks = [asyncio.create_task(job) for job in (ward.run(), Notifier().feed_watchdog(ward))]
    await eventually(lambda: pending(manager))  # a silent source is no fault of the service
    runner.accept(BLOCK)  # behind the ward's back, so that its turn never comes
    await several_checks()
    pending(manager)
    await several_checks()
    assert pending(manager) == []
    ward.deliver(runner, BLOCK)
    await eventually(lambda: pending(manager))
    tasks[0].cancel()
    await asyncio.wait(tasks[:1])
    pending(manager)
    await several_checks()
    assert pending(manager) == []
    tasks[1].cancel()


async def test_another_process_s_watchdog_is_left_alone(manager, monkeypatch):
    monkeypatch.setenv("WATCHDOG_PID", str(os.getpid() + 1))
    ward = Ward()
    ward.running = True
    await asyncio.wait_for(Notifier().feed_watchdog(ward), TIMEOUT_S)
    assert pending(manager) == []


def test_an_abstract_socket_and_its_loss(monkeypatch, caplog):
    name = uuid.uuid4().hex
    monkeypatch.setenv("NOTIFY_SOCKET", f"@{name}")
    notifier = Notifier()
    with socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as manager:
        manager.bind(f"\0{name}")
        notifier.send("READY=1")
        assert pending(manager) == ["READY=1"]
    notifier.send("WATCHDOG=1")
    notifier.send("WATCHDOG=1")
    assert caplog.text.count("cannot be notified") == 1
