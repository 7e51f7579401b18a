"""Which detectors the service compiles, and when."""

import asyncio
import threading
from contextlib import suppress
from functools import partial

from monitor.compiling import warm_up
from monitor.config import load_config
from monitor.events import Beat
from monitor.service.app import Service
from monitor.service.beds import roster
from tests.broker import eventually
from tests.processes import TIMEOUT_S, bed

SERVICE = '[service]\nevents = "off"\ncontrol = "off"\nhttp = "off"\n'


async def test_a_reload_compiles_a_new_detector_while_the_beds_run(tmp_path, monkeypatch):
    asked, may_finish, events = [], threading.Event(), []

    def slow_warm_up(settings):
        asked.append(settings.detector)
        assert len(asked) == 1 or may_finish.wait(TIMEOUT_S)
        warm_up(settings)

    async def more_beats():
        events.clear()
        await eventually(lambda: sum(isinstance(event, Beat) for event in events) >= 10)

    monkeypatch.setattr(roster, "warm_up", slow_warm_up)
    warm_up()
    path = tmp_path / "ward.toml"
    path.write_text(SERVICE + bed("a", "sinus"))
    load = partial(load_config, path)
    service = Service(load(), load=load, temporary=True, sinks=[events.extend])
    task = asyncio.create_task(service.run())
    try:
        await more_beats()
        assert asked == ["pan-tompkins"]

        path.write_text(SERVICE + bed("a", "sinus", more='analysis = { detector = "rfem" }'))
        reload = asyncio.create_task(service.reload())
        await eventually(lambda: "rfem" in asked)
        await more_beats()
        assert service.ward.runners["a"].settings.detector == "pan-tompkins"

        may_finish.set()
        assert (await reload).changed == ["a"]
        assert service.ward.runners["a"].settings.detector == "rfem"
        await more_beats()
        await service.reload()
        assert asked == ["pan-tompkins", "rfem"]
    finally:
        may_finish.set()
        task.cancel()
        with suppress(asyncio.CancelledError):
            await task
