"""The load of benchmarks/live.py: real recordings as packets, and a cheap process to send them."""

import socket
import time
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

import numpy as np
from scipy.signal import resample_poly

from adapters.block import Samples, Stream
from adapters.files import open_recording
from adapters.mqtt.encoding import as_binary, as_json
from adapters.mqtt.options import Subscription
from adapters.mqtt.packets import decode
from monitor.bed import Bed
from monitor.events import type_of

FS = 250
PACKETS_A_SECOND = 4
SKIPPED_S = 300
ARREST_S, NOISE_MV = 12, 0.01
NAP_S = 0.001
TOPIC = "ecg/+/samples"
ENCODERS = {"json": as_json, "binary": as_binary}

_CONNECT = b"\x10\x10\x00\x04MQTT\x04\x02\x00\x00\x00\x04load"  # clean session, no keep-alive
_CONNECTED = b"\x20\x02\x00\x00"
_PUBLISH = 0x30


class Track(NamedTuple):
    """An excerpt's packets, and the number of the one that brings each event, by type and time."""

    packets: list[bytes]
    cause: dict[tuple[str, float], int]


def excerpts(folder: Path, seconds: int) -> list[tuple[Stream, Samples]]:
    """Return so many seconds of the first two leads of each record, at FS."""
    found = []
    for header in sorted(folder.glob("*.hea")):
        recording = open_recording(header)
        fs, pieces, rows = round(recording.stream.fs), [], 0
        for piece in recording.pieces():
            pieces.append(piece[:, :2])
            if (rows := rows + len(piece)) >= (SKIPPED_S + seconds) * fs:
                samples = np.concatenate(pieces)[SKIPPED_S * fs : (SKIPPED_S + seconds) * fs]
                resampled = resample_poly(samples, FS, fs).round(3).astype(np.float32)
                found.append((Stream(FS, recording.stream.channels[:2]), resampled))
                break
    return found


def arrested(stream: Stream, samples: Samples) -> tuple[Stream, Samples]:
    """Return an excerpt whose heart stops at ARREST_S, which leaves the amplifier's noise."""
    stopped, start = samples.copy(), ARREST_S * FS
    noise = np.random.default_rng(0).normal(0, NOISE_MV, stopped[start:].shape)
    stopped[start:] = (np.median(samples, axis=0) + noise).round(3)
    return stream, stopped


def track(stream: Stream, samples: Samples, form: str) -> Track:
    """Encode an excerpt, and run a bed over the same packets to see which brings which event."""
    cuts = np.arange(len(samples) * PACKETS_A_SECOND // FS + 1) * FS // PACKETS_A_SECOND
    options = Subscription(url="mqtt://127.0.0.1", topic=TOPIC)
    bed, made = Bed(FS, stream.channels), Track([], {})
    for number in range(len(cuts) - 1):
        packet = ENCODERS[form](stream, int(cuts[number]), samples[cuts[number] : cuts[number + 1]])
        made.packets.append(packet)
        for event in bed.feed(decode(packet, options).samples):
            made.cause.setdefault((type_of(event), event.t), number)
    return made


def due_s(bed: int, beds: int, packet: int) -> float:
    """Return when a packet is sent. Beds join within one second, and packets are evenly spaced."""
    return (bed / beds + bed % PACKETS_A_SECOND + packet) / PACKETS_A_SECOND


def send(port: int, tracks: list[Track], beds: int, qos: int, start: float) -> None:
    """Publish every packet when it is due, counted from `start` on the monotonic clock."""
    topics = [TOPIC.replace("+", str(bed)).encode() for bed in range(beds)]
    count, sent = len(tracks[0].packets), 0
    with socket.create_connection(("127.0.0.1", port)) as link:
        link.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        link.sendall(_CONNECT)
        if link.recv(len(_CONNECTED), socket.MSG_WAITALL) != _CONNECTED:
            raise ConnectionError("the broker refused the load generator")
        slot, slots = 0, (count + PACKETS_A_SECOND) * beds
        while slot < slots:
            time.sleep(NAP_S)
            frames, due = [], (time.monotonic() - start) * PACKETS_A_SECOND * beds
            while slot <= due and slot < slots:
                turn, bed = divmod(slot, beds)
                slot += 1
                if 0 <= (number := turn - bed % PACKETS_A_SECOND) < count:
                    sent += 1
                    identifier = (sent % 0xFFFF + 1).to_bytes(2) if qos else b""
                    payload = tracks[bed].packets[number]
                    frames.append(_frame(topics[bed], identifier + payload, qos))
            link.sendall(b"".join(frames))
            with suppress(BlockingIOError):
                link.recv(1 << 16, socket.MSG_DONTWAIT)  # acknowledgements
        link.shutdown(socket.SHUT_WR)
        while link.recv(1 << 16):  # closing with unread data would discard what is in flight
            pass


def _frame(topic: bytes, rest: bytes, qos: int) -> bytes:
    high, low = divmod(2 + len(topic) + len(rest), 128)  # every packet has 128 to 16,383 bytes
    return bytes((_PUBLISH | qos << 1, low | 128, high, 0, len(topic))) + topic + rest
