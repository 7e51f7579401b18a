"""Play a recording as a gateway that sends any number of beds as HL7, on one connection."""

import asyncio
import logging
import math
import random
import time
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from adapters.addresses import split_address
from adapters.block import Kind
from adapters.errors import InputError
from adapters.hl7.sender import Refused, Sender
from adapters.hl7.waves import ECG_RATES_HZ, OTHER_RATES_HZ
from adapters.recording import Recording
from adapters.tls import client_context
from simulator.excerpt import cut
from simulator.faults import NO_FAULTS, Faults
from simulator.hl7_layouts import LAYOUTS, Trace, codes_of, heading, observations

log = logging.getLogger(__name__)

MAX_BEDS = 100_000
ANSWER_S, RETRY_S = 30.0, 0.5


class Message(NamedTuple):
    """A message that is due `t` seconds into the signal."""

    t: float
    control_id: str
    body: bytes


def messages(
    recording: Recording,
    layout: str = "mindray",
    *,
    beds: int = 1,
    patient: str | None = None,
    pulse_fs: float | None = None,
    loop: bool = False,
    start: float | None = None,
) -> Iterator[Message]:
    """Yield the messages of the beds `bed^^1`, `bed^^2` and so on, from a Unix time or from now.

    `pulse_fs` is the rate of what is not ECG. With several beds, `patient` gets each one's number.
    """
    if layout not in LAYOUTS:
        raise InputError(f"unknown layout {layout!r}; valid layouts: {', '.join(LAYOUTS)}")
    if not 1 <= beds <= MAX_BEDS:
        raise InputError(f"there must be 1 to {MAX_BEDS:,} beds, not {beds}")
    fs, channels = recording.stream.fs, recording.stream.channels
    pulse_fs = fs if pulse_fs is None else pulse_fs
    for name, rate, (low, high) in ("fs", fs, ECG_RATES_HZ), ("pulse_fs", pulse_fs, OTHER_RATES_HZ):
        if not low <= rate <= high:
            raise InputError(f"{name} must be from {low} to {high} Hz, not {rate:g}")
    start, sent, codes = time.time() if start is None else start, 0, codes_of(channels)
    for samples in cut(recording, round(LAYOUTS[layout].seconds * fs), loop):
        traces, rows = [], np.arange(len(samples))
        for column, code in codes.items():
            kind, values = channels[column].kind, samples[:, column]
            rate = fs if kind is Kind.ECG else pulse_fs
            if rate != fs:
                values = np.interp(np.arange(0, len(rows) - 1e-6, fs / rate), rows, values)
            traces.append(Trace(code, kind, rate, values))
        waves = observations(LAYOUTS[layout], traces, start + sent / fs)
        for bed in range(1, beds + 1):
            t, control_id = (sent + len(samples) * bed / beds) / fs, f"{bed}-{sent}"
            who = f"{patient}-{bed}" if patient and beds > 1 else patient
            body = heading(control_id, f"bed^^{bed}", who, start + t) + waves
            yield Message(t, control_id, body.encode())
        sent += len(samples)


async def send(
    played: Iterator[Message],
    address: str,
    *,
    speed: float = 1.0,
    faults: Faults = NO_FAULTS,
    ca_file: str | None = None,
) -> tuple[int, int]:
    """Send each message when it is due. Return how many were accepted, and how many refused.

    A ward that cannot be reached at first is an InputError. Later the message is sent again until
    it is answered, as by a gateway with a buffer. `ca_file` turns TLS on.
    """
    if (host_port := split_address(address)) is None:
        raise InputError(f"the address must be HOST:PORT, not {address!r:.80}")
    if not 0 < speed < math.inf:
        raise InputError(f"speed must be a number above 0, not {speed:g}")
    sender = Sender(*host_port, client_context(ca_file) if ca_file else None)
    chance, began, answers = random.Random(faults.seed), time.monotonic(), list[int]([0, 0])
    try:
        for message in played:
            delay = chance.uniform(0, faults.jitter_s)
            await asyncio.sleep(began + (message.t + delay) / speed - time.monotonic())
            if faults.is_down(message.t):
                sender.close()
            elif chance.random() >= faults.loss:
                for _ in range(1 + (chance.random() < faults.duplication)):
                    damaged = chance.random() < faults.corruption
                    sent = _damage(message, chance) if damaged else message
                    answers[not await _deliver(sender, sent, address, any(answers))] += 1
    finally:
        sender.close()
    return answers[0], answers[1]


async def _deliver(sender: Sender, message: Message, address: str, patiently: bool) -> bool:
    told = False
    while True:
        try:
            async with asyncio.timeout(ANSWER_S):
                await sender.send(message.body, message.control_id)
        except Refused:
            return False
        except OSError as error:
            cause = str(error) or "no answer"
            if not patiently:
                raise InputError(f"cannot send to {address}: {cause}") from None
            if not told:
                log.warning("%s: %s; trying again", address, cause)
            told = True
            await asyncio.sleep(RETRY_S)
        else:
            return True


def _damage(message: Message, chance: random.Random) -> Message:
    """Garble a byte of the waves, so that it is no longer text."""
    body = bytearray(message.body)
    body[chance.randrange(body.index(b"\rOBR"), len(body))] |= 0x80
    return message._replace(body=bytes(body))
