import asyncio

import numpy as np
import pytest

from adapters.errors import InputError
from adapters.mqtt.client import connect
from adapters.mqtt.options import Subscription
from adapters.mqtt.packets import decode
from simulator.faults import Faults
from simulator.mqtt_device import FORMATS, publish
from simulator.patient import synthetic
from tests.processes import TIMEOUT_S

PATIENT = synthetic("sinus", fs=200, seconds=10)
SAMPLES = np.concatenate(list(PATIENT.pieces()))
NAMES = tuple(channel.name for channel in PATIENT.stream.channels)
OPTIONS = Subscription(url="mqtt://127.0.0.1", topic="t", fs=200, counts_per_mv=200, leads=NAMES)


async def heard(mosquitto, **options):
    messages = asyncio.Queue()
    broker = Subscription(url=mosquitto.url, topic="t")
    async with connect(broker, lambda *message: messages.put_nowait(message[:2])) as client:
        await client.subscribe("ecg/+/samples", 1)
        async with asyncio.timeout(TIMEOUT_S):
            sent = await publish(PATIENT, mosquitto.url, speed=200, **options)
            return [await messages.get() for _ in range(sent)]


@pytest.mark.parametrize("format", FORMATS)
async def test_every_bed_gets_the_whole_recording(mosquitto, format):
    messages = await heard(mosquitto, beds=2, format=format)
    for bed in "bed-1", "bed-2":
        parts = [decode(p, OPTIONS).samples for t, p in messages if t == f"ecg/{bed}/samples"]
        np.testing.assert_allclose(np.concatenate(parts), SAMPLES, atol=0.0026)


async def test_faults_follow_the_seed(mosquitto):
    def faults(seed):
        return Faults(loss=0.2, duplication=0.1, corruption=0.2, jitter_s=1, seed=seed)

    first, again, other = [await heard(mosquitto, faults=faults(seed)) for seed in (1, 1, 2)]
    assert first == again != other
    indices = [decode(payload, OPTIONS).first for _, payload in first if payload.isascii()]
    assert len(indices) < len(first)
    assert indices != sorted(indices)


async def test_what_falls_due_while_disconnected_is_lost(mosquitto):
    messages = await heard(mosquitto, packet_s=1, faults=Faults(disconnect_every_s=3.5))
    assert [decode(payload, OPTIONS).first / 200 for _, payload in messages] == [0, 1, 2, 8, 9]


@pytest.mark.parametrize(
    ("options", "expected"),
    [
        ({}, "cannot connect to"),
        ({"format": "xml"}, "valid formats"),
        ({"beds": 2, "topic": "one"}, "several beds"),
        ({"beds": ["a/b"]}, "a bed's id"),
        ({"speed": 0}, "speed"),
    ],
)
async def test_bad_input_names_its_cause(mosquitto, options, expected):
    mosquitto.stop()
    with pytest.raises(InputError, match=expected):
        await publish(PATIENT, mosquitto.url, **options)
