import json
import struct
import zlib

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from adapters.block import Channel, Kind, Stream
from adapters.errors import InputError
from adapters.mqtt.encoding import as_binary, as_json, as_numbers
from adapters.mqtt.options import Subscription
from adapters.mqtt.packets import MAX_PACKET_BYTES, decode

PLAIN = Subscription(url="mqtt://127.0.0.1", topic="t")
BOARD = Subscription(url=PLAIN.url, topic="t", fs=250, counts_per_mv=200, zero=512)
PAIR = Subscription(url=PLAIN.url, topic="t", fs=250, counts_per_mv=1000, leads=("II", "V"))
STREAM = Stream(250, (Channel("II"), Channel("V")))
SAMPLES = np.array([[0.1, -1.5], [np.nan, 0.002], [3, np.inf]], np.float32)
GOOD = [as_json(STREAM, 7, SAMPLES), as_binary(STREAM, 7, SAMPLES), as_numbers(SAMPLES, 1000)]


def packet(**changes):
    fields = {"fs": 250, "index": 5000, "units": "mV", "leads": {"II": [0.1, 0.2], "V": [0, None]}}
    return json.dumps(fields | changes).encode()


def sealed(body):
    return body + struct.pack("<I", zlib.crc32(body))


@pytest.mark.parametrize(
    "payload",
    [
        packet(),
        packet(index=5000.0, battery=80),
        b"\xef\xbb\xbf " + packet() + b"\r\n\0",
        packet(units="µV", leads={"II": [100, 200], "V": [0, float("nan")]}),
    ],
)
def test_the_json_packet_in_its_ordinary_forms(payload):
    stream, first, samples = decode(payload, PLAIN)
    assert (stream, first, samples.dtype) == (STREAM, 5000, np.float32)
    np.testing.assert_allclose(samples, [[0.1, 0], [0.2, np.nan]], rtol=1e-6)


def test_units_apply_only_to_ecg():
    stream, _, samples = decode(packet(units="uV", leads={"II": [500], "ABP": [90]}), PLAIN)
    assert (stream.channels[1].kind, samples.tolist()) == (Kind.ABP, [[0.5, 90]])


def test_the_binary_layout_is_the_documented_one():
    body = b"ECG" + struct.pack("<BQffHH", 1, 9, 250, 0.5, 2, 4) + b"II\0V"
    stream, first, samples = decode(sealed(body + struct.pack("<4h", 1, -2, -32768, -32767)), PLAIN)
    assert (stream, first) == (STREAM, 9)
    np.testing.assert_array_equal(samples, [[0.5, -1], [np.nan, np.inf]])


@pytest.mark.parametrize("payload", GOOD)
def test_each_format_keeps_values_losses_and_lead_off(payload):
    stream, _, samples = decode(payload, PAIR)
    assert stream == STREAM
    np.testing.assert_allclose(samples, SAMPLES, atol=1e-6)


@pytest.mark.parametrize(
    "text", [b"712 312 !", b"712,312,!,", b"[712; 312.0; !]", b"712\r\n312\n!"]
)
def test_bare_numbers(text):
    assert decode(text, BOARD).samples.tolist() == [[1], [-1], [np.inf]]


@pytest.mark.parametrize(
    ("payload", "expected"),
    [
        (packet(fs=0), "fs must be"),
        (packet(fs="nan"), "fs must be"),
        (packet(index=-1), "index"),
        (packet(v=2), r"\$.v"),
        (packet(units="counts"), "units must be"),
        (packet(leads={}), "1 to 24 leads"),
        (packet(leads={"II": []}), "from one sample"),
        (packet(leads={"II": [0] * 7501}), "30 s"),
        (packet(leads={"II": [1e300]}), "bad JSON"),
        (packet(leads={"II": [1], "V": [1, 2]}), "differ in length"),
        (packet(leads={"\x1b[2J": [1]}), "printable"),
        (b'{"x":' + b"[" * 100_000, "bad JSON"),
        (b" " * (MAX_PACKET_BYTES + 1), "more than"),
        (b"ECG\2" + GOOD[1][4:], "version 2"),
        (GOOD[1][:-1], "checksum"),
        (b"1 2 3", "need fs and counts_per_mv"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_a_bad_packet_names_its_cause(payload, expected):
    with pytest.raises(InputError, match=expected):
        decode(payload, PLAIN)


@st.composite
def mutations(draw):
    good = draw(st.sampled_from(GOOD))
    at = draw(st.integers(0, len(good)))
    patch = draw(st.binary(max_size=6) | st.text('0129e-.,"[]{}:! ', max_size=6).map(str.encode))
    changed = good[:at] + patch + good[at + draw(st.just(len(patch)) | st.integers(0, 9)) :]
    return sealed(changed[:-4]) if changed.startswith(b"ECG") else changed


VALUES = st.recursive(
    st.none() | st.booleans() | st.integers() | st.floats() | st.text(max_size=4),
    lambda inner: st.lists(inner, max_size=3) | st.dictionaries(st.text(max_size=3), inner),
    max_leaves=6,
)
FIELDS = st.dictionaries(st.sampled_from(["fs", "index", "units", "leads", "off"]), VALUES)


@settings(max_examples=600)
@given(st.binary() | mutations() | FIELDS.map(lambda fields: packet(**fields)))
def test_no_payload_crashes_the_decoder(payload):
    try:
        stream, _, samples = decode(payload, PAIR)
    except InputError as error:
        assert str(error).isprintable()  # noqa: PT017
    else:
        assert (samples.dtype, samples.shape[1]) == (np.float32, len(stream.channels))
