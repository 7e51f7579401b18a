from itertools import pairwise

import pytest
from hypothesis import given
from hypothesis import strategies as st

from adapters.mqtt.frames import Frames, FramingError

PING_REPLY, GRANT = b"\xd0\x00", b"\x90\x03\x00\x01\x01"
MESSAGES = st.tuples(
    st.text(max_size=8),
    st.sampled_from([0, 1, 120, 127, 128, 16_383, 16_384]).map(lambda size: b"\x30" * size),
    st.booleans(),
    st.none() | st.integers(1, 0xFFFF),
)


def wire(topic, payload, retained, identifier):
    name = topic.encode()
    body = len(name).to_bytes(2) + name + (identifier.to_bytes(2) if identifier else b"") + payload
    head, left = [0x30 | retained | (2 if identifier else 0)], len(body)
    while left > 127:
        head.append(left % 128 + 128)
        left //= 128
    return bytes([*head, left]) + body


@given(st.lists(MESSAGES | st.sampled_from([PING_REPLY, GRANT]), max_size=6), st.data())
def test_packets_come_out_whole_and_in_order_however_they_are_cut(packets, data):
    stream = b"".join(p if isinstance(p, bytes) else wire(*p) for p in packets)
    cuts = data.draw(st.lists(st.integers(0, 6) | st.integers(0, len(stream)), max_size=12))
    seen = []
    frames = Frames(lambda *message: seen.append(message), seen.append)
    fed = [frames.feed(stream[a:b]) for a, b in pairwise([0, *sorted(cuts), None])]
    messages = [p for p in packets if isinstance(p, tuple)]
    assert seen == [p if isinstance(p, bytes) else p[:3] for p in packets]
    assert sum(count for count, _ in fed) == len(messages)
    expected = b"".join(b"\x40\x02" + m[3].to_bytes(2) for m in messages if m[3])
    assert b"".join(acknowledgements for _, acknowledgements in fed) == expected


@pytest.mark.parametrize("data", [b"\x30\xff\xff\xff\xff\x01", b"\x30\x03\x00\x09a", b"\x30\x00"])
def test_what_is_not_mqtt_is_refused(data):
    with pytest.raises(FramingError):
        Frames(pytest.fail, pytest.fail).feed(data)
