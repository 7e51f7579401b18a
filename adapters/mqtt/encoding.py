"""Writing packets, as a device does."""

import math
import zlib

import msgspec
import numpy as np

from adapters.block import LEAD_OFF, Samples, Stream
from adapters.mqtt import packets

STEP_MV = 0.001
DECIMALS = 4


def as_json(stream: Stream, index: int, samples: Samples) -> bytes:
    """Return a JSON packet, to 0.1 µV."""
    names = [channel.name for channel in stream.channels]
    columns = samples.T.astype(np.float64).round(DECIMALS).tolist()  # NaN and inf encode as null
    leads = dict(zip(names, columns, strict=True))
    packet = {"fs": float(stream.fs), "index": index, "units": "mV", "leads": leads}
    if off := [name for name, column in leads.items() if LEAD_OFF in column]:
        packet["off"] = off
    return msgspec.json.encode(packet)


def as_binary(stream: Stream, index: int, samples: Samples) -> bytes:
    """Return a binary packet, to 1 µV unless its largest value needs a coarser step."""
    known = np.where(np.isfinite(samples), samples, 0)
    step = max(STEP_MV, float(np.abs(known).max(initial=0)) / packets.LARGEST_COUNT)
    counts = np.rint(known / step).astype("<i2")
    counts[np.isnan(samples)] = packets.MISSING_COUNT
    counts[np.isinf(samples)] = packets.LEAD_OFF_COUNT
    names = "\0".join(channel.name for channel in stream.channels).encode()
    fields = (packets.MAGIC, packets.VERSION, index, stream.fs, step, len(samples), len(names))
    body = packets.HEADER.pack(*fields) + names + counts.tobytes()
    return body + packets.CHECKSUM.pack(zlib.crc32(body))


def as_numbers(samples: Samples, counts_per_mv: float) -> bytes:
    """Return whole counts: a line for each instant, with commas between the leads."""
    rows = (samples * counts_per_mv).tolist()
    return b"\n".join(b",".join(map(_word, row)) for row in rows)


def _word(count: float) -> bytes:
    if math.isfinite(count):
        return b"%d" % round(count)
    return b"nan" if math.isnan(count) else packets.LEAD_OFF_MARK
