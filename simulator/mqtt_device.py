"""Play a recording to an MQTT broker as any number of beds, over a link that can be faulty."""

import asyncio
import heapq
import logging
import math
import random
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import aiomqtt

from adapters.block import Samples, Stream
from adapters.errors import InputError
from adapters.mqtt import encoding
from adapters.mqtt.client import Client, back_off, connect
from adapters.mqtt.options import Broker, check_names, check_qos, check_rate, check_topic
from adapters.mqtt.packets import MAX_PACKET_BYTES, MAX_PACKET_S
from adapters.recording import Recording
from simulator.excerpt import cut
from simulator.faults import NO_FAULTS, Faults

log = logging.getLogger(__name__)

FORMATS = ("json", "binary", "numbers")
MAX_BEDS = 100_000
WINDOW = 16
"""How many packets are sent before waiting for the broker to take them."""


class _Message(NamedTuple):
    t: float
    topic: str
    payload: bytes


async def publish(
    recording: Recording,
    broker: Broker | str,
    *,
    topic: str = "ecg/+/samples",
    beds: int | Sequence[str] = 1,
    format: str = "json",
    speed: float = 1.0,
    loop: bool = False,
    packet_s: float = 0.25,
    qos: int = 1,
    counts_per_mv: float = 200.0,
    faults: Faults = NO_FAULTS,
) -> int:
    """Play the recording to its end, and return the number of packets sent.

    `broker` may be just a URL. `beds` is their ids, or a number for bed-1, bed-2 and so on; each id
    takes the place of the topic's +. `counts_per_mv` scales bare numbers. A broker that cannot be
    reached at first is an InputError. Later it is retried, and what falls due meanwhile is lost.
    """
    broker = Broker(url=broker) if isinstance(broker, str) else broker
    topics = _topics(topic, beds)
    check_qos(qos)
    if not 0 < speed < math.inf:
        raise InputError(f"speed must be a number above 0, not {speed:g}")
    rows = _packet_rows(recording, packet_s)
    payloads = _payloads(recording.stream, cut(recording, rows, loop), format, counts_per_mv)
    messages = _schedule(payloads, topics, rows / recording.stream.fs, faults)
    return await _Player(messages, speed, qos, faults).play(broker)


def _topics(topic: str, beds: int | Sequence[str]) -> list[str]:
    check_topic(topic)
    count = beds if isinstance(beds, int) else len(beds)
    if not 1 <= count <= MAX_BEDS:
        raise InputError(f"there must be 1 to {MAX_BEDS:,} beds, not {count}")
    if count > 1 and "+" not in topic:
        raise InputError(f"several beds need a + in the topic for their ids, unlike {topic!r}")
    ids = [f"bed-{n + 1}" for n in range(beds)] if isinstance(beds, int) else beds
    for bed in ids:
        if not (bed and bed.isprintable()) or set(bed) & set("/+#"):
            raise InputError(f"a bed's id is printable and has no /, + or #, unlike {bed!r:.80}")
    return [topic.replace("+", bed) for bed in ids]


def _packet_rows(recording: Recording, packet_s: float) -> int:
    check_rate(recording.stream.fs)
    check_names(tuple(channel.name for channel in recording.stream.channels))
    if not 0 < packet_s <= MAX_PACKET_S:
        raise InputError(f"a packet lasts over 0 and at most {MAX_PACKET_S:g} s, not {packet_s:g}")
    return max(1, int(packet_s * recording.stream.fs))


def _payloads(
    stream: Stream, cuts: Iterator[Samples], format: str, counts_per_mv: float
) -> Iterator[bytes]:
    if format not in FORMATS:
        raise InputError(f"unknown format {format!r}; valid formats: {', '.join(FORMATS)}")
    if not 0 < counts_per_mv < math.inf:
        raise InputError(f"counts_per_mv must be a number above 0, not {counts_per_mv:g}")
    index = 0
    for samples in cuts:
        if format == "numbers":
            payload = encoding.as_numbers(samples, counts_per_mv)
        else:
            encode = encoding.as_json if format == "json" else encoding.as_binary
            payload = encode(stream, index, samples)
        if len(payload) > MAX_PACKET_BYTES:
            raise InputError(f"a packet is over {MAX_PACKET_BYTES:,} bytes; choose shorter ones")
        yield payload
        index += len(samples)


def _schedule(
    payloads: Iterator[bytes], topics: list[str], packet_s: float, faults: Faults
) -> Iterator[_Message]:
    """Yield what survives the link, in order of time, with the beds spread over each period."""
    chance = random.Random(faults.seed)
    delayed: list[_Message] = []
    for number, payload in enumerate(payloads):
        for place, topic in enumerate(topics, 1):
            t = (number + place / len(topics)) * packet_s
            for _ in range(1 + (chance.random() < faults.duplication)):
                if chance.random() >= faults.loss:
                    damaged = chance.random() < faults.corruption
                    sent = _damage(payload, chance) if damaged else payload
                    delay = chance.uniform(0, faults.jitter_s)
                    heapq.heappush(delayed, _Message(t + delay, topic, sent))
            while delayed and delayed[0].t <= t:
                yield heapq.heappop(delayed)
    yield from sorted(delayed)


def _damage(payload: bytes, chance: random.Random) -> bytes:
    """Garble one byte, so that it is no longer text, and sometimes lose the rest."""
    at = chance.randrange(len(payload))
    garbled = bytes([payload[at] ^ chance.randrange(0x80, 0x100)])
    return payload[:at] + garbled + chance.choice((payload[at + 1 :], b""))


class _Player:
    """Sends each message when it is due, counted from the first connection."""

    def __init__(self, messages: Iterator[_Message], speed: float, qos: int, faults: Faults):
        self._messages, self._speed, self._qos, self._faults = messages, speed, qos, faults
        self._next = next(messages, None)
        self._now = asyncio.get_running_loop().time
        self._began: float | None = None
        self._sent = 0

    async def play(self, broker: Broker) -> int:
        waits = back_off()
        while self._next:
            try:
                async with connect(broker) as client:
                    waits = back_off()
                    await self._send(client)
            except aiomqtt.MqttError as error:
                if self._began is None:
                    raise InputError(f"cannot connect to {broker.url}: {error}") from None
                log.warning("%s: %s; trying again", broker.url, error)
                await asyncio.sleep(next(waits))
                while self._next and self._until(self._next) < 0:
                    self._next = next(self._messages, None)
            while self._next and self._faults.is_down(self._next.t):
                await asyncio.sleep(self._until(self._next))
                self._next = next(self._messages, None)
        return self._sent

    async def _send(self, client: Client) -> None:
        while (message := self._next) and not self._faults.is_down(message.t):
            if (wait := self._until(message)) > 0:
                await asyncio.sleep(wait)
            self._sent += 1
            self._next = following = next(self._messages, None)
            if self._sent % WINDOW and following and not self._faults.is_down(following.t):
                client.post(message.topic, message.payload, self._qos)
            else:
                await client.publish(message.topic, message.payload, self._qos)

    def _until(self, message: _Message) -> float:
        if self._began is None:
            self._began = self._now()
        return self._began + message.t / self._speed - self._now()
