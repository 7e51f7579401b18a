import asyncio
import json
from contextlib import asynccontextmanager, suppress
from functools import partial

import aiohttp
import numpy as np
import pytest

from adapters.errors import InputError
from adapters.files import open_recording
from adapters.mqtt.client import connect
from adapters.mqtt.encoding import as_json
from adapters.mqtt.options import Broker
from monitor.bed import Bed
from monitor.compiling import warm_up
from monitor.config import load_config
from monitor.events import Alarm, Beat, Gap
from monitor.service.app import Service
from simulator.faults import Faults
from simulator.mqtt_device import publish
from simulator.patient import synthetic
from tests.broker import eventually

SERVICE = '[service]\nevents = "off"\ncontrol = "off"\nhttp = "127.0.0.1:0"\n'
TOPIC = "ecg/+/samples"
PATIENT = synthetic("sinus", seconds=30)


def ward(broker, keys="", source="", topic=TOPIC, table="wards"):
    fields = f'kind = "mqtt", url = "{broker.url}", topic = "{topic}"{source}'
    return f"[[{table}]]\nsource = {{ {fields} }}\n{keys}\n"


def beats(events, bed):
    return [(e.t, e.label) for e in events if isinstance(e, Beat) and e.bed == bed]


def offline(recording):
    bed = Bed(recording.stream.fs, recording.stream.channels)
    return beats([event for piece in recording.pieces() for event in bed.feed(piece)], "bed")


class Live:
    def __init__(self, path):
        self.path, self.events = path, []
        load = partial(load_config, path)
        self.service = Service(load(), load=load, sinks=[self.events.extend])
        self.beds, self.links = self.service.ward.runners, self.service.ward.links

    def alarms(self, bed):
        return [
            (e.condition, e.state) for e in self.events if isinstance(e, Alarm) and e.bed == bed
        ]

    async def connected(self):
        await eventually(lambda: not any(link.problem for link in self.links.values()))

    async def reaches(self, bed, seconds):
        await eventually(lambda: bed in self.beds and self.beds[bed].bed.t >= seconds - 1e-3)

    async def reload(self, text):
        self.path.write_text(SERVICE + text)
        outcome = await self.service.reload()
        await self.connected()
        return outcome.summary()

    async def get(self, page):
        url = self.service.addresses["metrics"].replace("metrics", page)
        async with aiohttp.ClientSession() as session, session.get(url) as reply:
            return await reply.text()


@pytest.fixture
def serving(tmp_path, never_overloaded):
    warm_up()

    @asynccontextmanager
    async def serve(text, connected=True):
        (tmp_path / "ward.toml").write_text(SERVICE + text)
        live = Live(tmp_path / "ward.toml")
        task = asyncio.create_task(live.service.run())
        try:
            await eventually(lambda: task.done() or (live.links and live.service.ward.running))
            if connected:
                await live.connected()
            yield live
        finally:
            task.cancel()
            with suppress(asyncio.CancelledError):
                await task

    return serve


@pytest.mark.parametrize("format", ["json", "binary", "numbers"])
async def test_a_record_through_the_broker_gives_the_offline_beats(
    serving, mosquitto, data, format
):
    record = open_recording(str(data / "mitdb" / "208"))
    source = ', fs = 360, counts_per_mv = 200, leads = ["MLII", "V1"]'
    async with serving(ward(mosquitto, source=source)) as live:
        await publish(record, mosquitto.url, format=format, speed=1e6, packet_s=2)
        await live.reaches("bed-1", record.length / 360)
    assert beats(live.events, "bed-1") == offline(record)
    assert len(beats(live.events, "bed-1")) > 2900


@pytest.mark.parametrize("table", ["wards", "beds"])
async def test_a_broker_restart_is_only_a_lost_signal(serving, mosquitto, table):
    keys = {"wards": {}, "beds": {"keys": 'id = "bed-1"', "topic": "ecg/bed-1/samples"}}[table]
    patient = synthetic("sinus", seconds=600)
    async with serving(ward(mosquitto, table=table, **keys)) as live:
        device = asyncio.create_task(publish(patient, mosquitto.url, speed=15, loop=True))
        await live.reaches("bed-1", 15)
        mosquitto.stop()
        await eventually(lambda: live.alarms("bed-1"))
        mosquitto.start()
        await eventually(lambda: len(live.alarms("bed-1")) > 1)
        await live.reaches("bed-1", live.beds["bed-1"].bed.t + 15)
        assert live.beds["bed-1"].bed.hr == pytest.approx(72, abs=8)
        device.cancel()
        await asyncio.wait([device])
    assert live.alarms("bed-1")[:2] == [("signal_lost", "raised"), ("signal_lost", "cleared")]
    assert {condition for condition, _ in live.alarms("bed-1")} == {"signal_lost"}
    assert any(isinstance(event, Gap) for event in live.events)


async def test_a_bad_link_makes_no_false_beat_or_physiological_alarm(serving, mosquitto):
    patient = synthetic("sinus", seconds=240)
    faults = Faults(
        loss=0.04, duplication=0.1, corruption=0.02, jitter_s=0.6, disconnect_every_s=70
    )
    async with serving(ward(mosquitto)) as live:
        sent = await publish(patient, mosquitto.url, beds=3, speed=1e6, faults=faults)
        await eventually(lambda: live.links[TOPIC].packets == sent)
        for bed in "bed-1", "bed-2", "bed-3":
            await live.reaches(bed, 235)
    assert [e for e in live.events if isinstance(e, Alarm) and not e.technical] == []
    truth = np.array([t for t, _ in offline(patient)])
    for bed in live.beds:
        times = np.array([t for t, _ in beats(live.events, bed)])
        near = np.abs(times[:, None] - truth).min(axis=1) < 0.15
        assert len(times) > 0.7 * len(truth)
        # A bed whose first packet was lost counts its time from a later one.
        assert near.all() or any(
            (np.abs(times[:, None] + n / 4 - truth).min(axis=1) < 0.15).all() for n in (1, 2, 3)
        )


async def test_bad_packets_are_counted_logged_once_and_harm_no_bed(serving, mosquitto, caplog):
    good = as_json(PATIENT.stream, 0, next(PATIENT.pieces())[:50])
    bad = [("bed-1", b"{\x1b"), ("junk", b""), ("big", b"0" * 300_000)]
    bad += [(name, good) for name in ("", " padded", "x" * 65, "\u202eevil")]
    async with serving(ward(mosquitto)) as live, connect(Broker(url=mosquitto.url)) as other:
        device = asyncio.create_task(publish(PATIENT, mosquitto.url, speed=100))
        for name, payload in bad * 5:
            await other.publish(TOPIC.replace("+", name), payload, qos=1)
        sent = await device + 5 * len(bad)
        await eventually(lambda: live.links[TOPIC].packets == sent)
        metrics = await live.get("metrics")
    assert list(live.beds) == ["bed-1"]
    assert beats(live.events, "bed-1") == offline(PATIENT)
    for reason, count in ("malformed", 10), ("oversized", 5), ("refused", 20), ("error", 0):
        assert f'dropped_packets_total{{link="{TOPIC}",reason="{reason}"}} {count}.0' in metrics
    lines = [line for line in caplog.messages if line.startswith("dropped")]
    assert 3 <= len(lines) <= 6
    assert all(map(str.isprintable, lines))


async def test_an_absent_broker_shows_before_there_are_beds(serving, mosquitto):
    mosquitto.stop()
    async with serving(ward(mosquitto, 'name = "icu"'), connected=False) as live:
        await eventually(lambda: "refused" in live.links["icu"].problem)
        health = json.loads(await live.get("healthz"))
        assert (health["status"], list(health["disconnected"])) == ("degraded", ["icu"])
        assert 'ecg_mqtt_connected{link="icu"} 0.0' in await live.get("metrics")
        mosquitto.start()
        await live.connected()
        assert json.loads(await live.get("healthz"))["status"] == "ok"


async def test_silent_beds_make_room_unless_a_lethal_alarm_waits(serving, mosquitto):
    play = partial(publish, broker=mosquitto.url, speed=1e6)
    async with serving(ward(mosquitto, "max_beds = 2\nforget_after_s = 0.1")) as live:
        await play(synthetic("asystole", seconds=60), beds=["ill"])
        await play(PATIENT, beds=["well", "extra"])
        await eventually(lambda: live.links[TOPIC].counts["refused"])
        assert list(live.beds) == ["ill", "well"]
        await eventually(lambda: "well" not in live.beds and live.alarms("well"))
        assert live.alarms("well") == [("signal_lost", "raised")]
        await play(PATIENT, beds=["extra"])
        await live.reaches("extra", 30)
        assert ("asystole", "raised") in live.alarms("ill")
        assert await live.reload("") == f"removed ward {TOPIC}"
        assert (list(live.beds), live.links) == (["ill"], {})
        live.beds["ill"].acknowledge(None)
        await eventually(lambda: not live.beds)


async def test_wards_follow_a_reload(serving, mosquitto):
    play = partial(publish, PATIENT, mosquitto.url, speed=1e6)
    async with serving(ward(mosquitto, 'name = "a"')) as live:
        await play(beds=["x", "y"])
        await live.reaches("y", 30)
        secret = ', username = "u", password_env = "ECG_UNSET_IN_TESTS"'
        with pytest.raises(InputError, match=r"ward a: .*not set"):
            await live.reload(ward(mosquitto, 'name = "a"', secret))

        first = 'name = "a"\nanalysis = { profile = "neonatal" }'
        second = ward(mosquitto, 'name = "b"', topic="b/+")
        own = ward(mosquitto, 'id = "y"', topic="own", table="beds")
        outcome = await live.reload(ward(mosquitto, first) + second + own)
        assert outcome == "added y, ward b; changed ward a"
        assert [bed.settings.profile for bed in live.beds.values()] == ["neonatal", "adult"]
        assert live.links["a"].connections == 1
        await play(topic="b/+", beds=["x", "z"])
        await play(topic="own")
        await live.reaches("y", 60)
        await live.reaches("z", 30)
        assert live.beds["x"].bed.t == pytest.approx(30)

        await live.reload(ward(mosquitto, first, topic="moved/+"))
        await play(topic="moved/+", beds=["x"])
        await live.reaches("x", 60)
        assert (list(live.beds), list(live.links)) == (["x"], ["a"])
