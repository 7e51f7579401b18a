import asyncio
import json
from functools import partial

import numpy as np
import pytest

from adapters.errors import InputError
from adapters.files import open_recording
from adapters.mqtt.client import connect
from adapters.mqtt.encoding import as_binary, as_json
from adapters.mqtt.options import Broker
from monitor.bed import Bed
from monitor.events import Alarm, Beat, Gap
from monitor.service.beds import backlog, lookout
from simulator.faults import Faults
from simulator.mqtt_device import publish
from simulator.patient import synthetic
from tests.broker import eventually
from tests.live import TOPIC, ward

PATIENT = synthetic("sinus", seconds=30)


def beats(events, bed):
    return [(e.t, e.label) for e in events if isinstance(e, Beat) and e.bed == bed]


def offline(recording, carried=lambda piece: piece):
    bed = Bed(recording.stream.fs, recording.stream.channels)
    return beats(
        [event for piece in recording.pieces() for event in bed.feed(carried(piece))], "bed"
    )


def in_microvolts(piece):
    """A binary packet's steps round the last bit of a sample, which can tip a close label."""
    return np.rint(piece * 1000) * np.float32(0.001)


@pytest.mark.parametrize("format", ["json", "binary", "numbers"])
async def test_a_record_through_the_broker_gives_the_offline_beats(
    serving, mosquitto, data, format
):
    record = open_recording(str(data / "mitdb" / "208"))
    source = ', fs = 360, counts_per_mv = 200, leads = ["MLII", "V1"]'
    async with serving(ward(mosquitto, source=source)) as live:
        await publish(record, mosquitto.url, format=format, speed=1e6, packet_s=2)
        await live.reaches("bed-1", record.length / 360)
    expected = offline(record, in_microvolts) if format == "binary" else offline(record)
    assert beats(live.events, "bed-1") == expected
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


async def test_a_reload_is_refused_whole_if_one_bed_lacks_the_leads(serving, mosquitto):
    async with serving(ward(mosquitto, 'name = "a"')) as live:
        for bed, leads in ("x", ("II", "V1")), ("y", ("II",)):
            await publish(
                synthetic("sinus", seconds=2, leads=leads), mosquitto.url, beds=[bed], speed=1e6
            )
        await live.reaches("y", 2)
        change = 'name = "a"\nanalysis = { leads = ["V1"], profile = "neonatal" }'
        with pytest.raises(InputError, match="stays: ward a: y: no ECG lead 'V1'"):
            await live.reload(ward(mosquitto, change))
        assert [bed.profile for bed in (await live.ask("state")).beds] == ["adult", "adult"]


async def test_a_refused_device_alarms_and_a_further_one_alarms_again(
    serving, mosquitto, monkeypatch
):
    monkeypatch.setattr(lookout, "AGAIN_S", 0)

    def reasons():
        return [a.reason for a in live.service.ward.desk.bed.alarms if a.sounding]

    async with serving(ward(mosquitto, "max_beds = 1")) as live:
        await publish(PATIENT, mosquitto.url, beds=["first", "extra"], speed=1e6)
        await eventually(reasons)
        assert "'extra' in ward ecg/+/samples: the ward is full" in reasons()[0]
        assert 'ecg_service_alarm_active{condition="device_refused"} 1.0' in await live.get(
            "metrics"
        )
        assert json.loads(await live.get("healthz"))["impaired"]["(service)"] == ["device_refused"]
        await live.ask("acknowledge", bed="(service)")
        assert [alarm.acknowledged for alarm in (await live.ask("state")).service_alarms] == [True]
        async with connect(Broker(url=mosquitto.url)) as device:
            await device.publish("ecg/garbled/samples", b"{", qos=1)
        await eventually(reasons)
        assert reasons()[0].startswith("'garbled'")
        monkeypatch.setattr(lookout, "REFUSAL_S", 0)
        await eventually(lambda: not reasons())


async def test_a_broker_that_grants_the_topic_and_withholds_it_alarms(
    serving, mosquitto, monkeypatch
):
    monkeypatch.setattr(lookout, "UNHEARD_S", 0.5)
    monkeypatch.setattr(lookout, "UNREACHED_S", 0.5)
    mosquitto.restrict("topic write ecg/#")
    async with serving(ward(mosquitto)) as live:
        desk = live.service.ward.desk.bed
        await publish(PATIENT, mosquitto.url, speed=1e6)
        await eventually(lambda: desk.alarms)
        assert (desk.alarms[0].condition, live.beds) == ("ward_unheard", {})
        mosquitto.restrict("topic readwrite ecg/#")
        await eventually(lambda: live.links[TOPIC].connections == 2)
        await publish(PATIENT, mosquitto.url, speed=1e6)
        await eventually(lambda: live.beds and not desk.alarms)


@pytest.mark.parametrize("encode", [as_binary, as_json])
async def test_a_neighbours_asystole_does_not_wait_for_a_backlog(serving, mosquitto, encode):
    hour, arrest = synthetic("sinus", seconds=3600), synthetic("asystole", seconds=25)
    async with serving(ward(mosquitto)) as live, connect(Broker(url=mosquitto.url)) as device:
        waiting = []
        live.service.ward.sinks.append(
            lambda events: waiting.extend(
                live.beds["late"].bed.t for e in events if getattr(e, "condition", "") == "asystole"
            )
        )
        for bed, patient in ("late", hour), ("ill", arrest):
            samples = np.concatenate(list(patient.pieces()))
            for first in range(0, len(samples), 5000):
                packet = encode(patient.stream, first, samples[first : first + 5000])
                device.post(TOPIC.replace("+", bed), packet, 1)
        await live.reaches("late", 3600)
    assert waiting[0] < 3300
    assert not [event for event in live.events if isinstance(event, Gap)]


async def test_a_backlog_past_its_limit_loses_its_oldest_as_a_gap(serving, mosquitto, monkeypatch):
    monkeypatch.setattr(backlog, "MAX_BYTES", 25_000)
    samples = np.concatenate(list(PATIENT.pieces()))[:2500]
    async with serving(ward(mosquitto)) as live:
        receiver = live.service._roster.intake._units[TOPIC].receiver
        for number in range(9):  # in one instant, which no broker can be made to do
            receiver.take("ecg/a/samples", as_binary(PATIENT.stream, 2500 * number, samples), False)
        await live.reaches("a", 90)
    assert [(e.t, e.seconds) for e in live.events if isinstance(e, Gap)] == [(40, 30)]
    assert live.beds["a"].backlog_s == 0
