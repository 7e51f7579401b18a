import random
import struct
from itertools import pairwise

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from adapters.block import LEAD_OFF
from adapters.serial.decoder import Decoder
from adapters.serial.settings import FORMATS
from monitor import Alarm, Beat, Bed
from simulator.devices.boards import BOARDS
from simulator.devices.player import spoil
from simulator.faults import Faults
from simulator.patient import synthetic
from tests.wires import PROTOCOLS, decoded, frames_of, joined, settings_for, whole

every_format = pytest.mark.parametrize("protocol", PROTOCOLS)
RAMP = np.linspace(0.1, 1, 600, dtype=np.float32)[:, None]
LARGEST_BUFFER = 262


def parse(protocol, data):
    return [(list(counts), gap) for counts, gap in FORMATS[protocol].parser().feed(data)]


def packet(payload, kind=2, end=b"\x00\x0b"):
    return b"\x0a\xfa" + struct.pack("<HB", len(payload), kind) + payload + end


def mixtures(protocol):
    """Runs of real frames, among noise and pieces of framing."""
    frames = frames_of(protocol, np.concatenate([RAMP, RAMP * LEAD_OFF]))[1]
    runs = st.builds(
        lambda a, n: b"".join(frames[a : a + n]), st.integers(0, 1199), st.integers(1, 40)
    )
    marks = [b"\n", b"!\n", b"1,2\n" * 9, b"9" * 300, b"\xa0" * 99, b"\xa5\x5a\x02"]
    marks += [b"\x0a\xfa\xff\x00\x02", b"\x0a\xfa\xff\xff", b"999999999999e9\n"]
    return st.lists(runs | st.binary(max_size=80) | st.sampled_from(marks)).map(b"".join)


@every_format
@given(st.data())
def test_any_bytes_in_any_chunks_parse_alike_within_a_bounded_buffer(protocol, draw):
    data = draw.draw(mixtures(protocol))
    cuts = sorted(draw.draw(st.lists(st.integers(0, len(data)), max_size=30)))
    parser, bytewise = FORMATS[protocol].parser(), []
    for byte in data:
        bytewise += parser.feed(bytes([byte]))
        assert parser.buffered <= LARGEST_BUFFER
    assert bytewise == FORMATS[protocol].parser().feed(data)

    settings = settings_for(protocol, leads=("II",))
    decoder = Decoder(settings)
    blocks = [b for a, z in pairwise([0, *cuts, len(data)]) for b in decoder.feed(data[a:z])]
    np.testing.assert_array_equal(joined(blocks), joined(Decoder(settings).feed(data)))


@every_format
@given(st.data())
def test_parsing_resumes_after_anything(protocol, draw):
    garbage, good = draw.draw(mixtures(protocol)), b"".join(frames_of(protocol, RAMP)[1])
    assert parse(protocol, garbage + good)[-500:] == parse(protocol, good)[-500:]
    np.testing.assert_array_equal(
        Decoder(settings_for(protocol)).feed(garbage + good)[-1].samples[-400:],
        decoded(protocol, good)[-400:],
    )


def test_ascii_lines():
    start = b"12\r\n" + b"512, 7\r\n" * 8
    frames = parse("ascii", start + b"1\t-2.5\n3 4,\n\n!\r\n!,5\nnan,1\n6\n7,8\n9,")
    assert frames[:8] == [([512, 7], 0)] * 8
    off = [([LEAD_OFF, LEAD_OFF], 0), ([LEAD_OFF, 5], 0)]
    assert frames[8:] == [([1, -2.5], 0), ([3, 4], 0), *off, ([7, 8], 2)]
    assert parse("ascii", start + b"1,2\r3,4\r\n5,6\r\n")[8:] == [([5, 6], 2)]


def test_a_board_that_starts_with_its_leads_off_is_heard():
    assert decoded("ascii", b"!\r\n" * 20, counts_per_mv=-200).tolist() == [[LEAD_OFF]] * 16


def test_olimex_frames():
    body = bytes.fromhex("0000 03ff 0200 0201 01ff 0200 01")
    frames = parse("olimex", b"".join(b"\xa5\x5a\x02" + bytes([n]) + body for n in (255, 0, 4, 5)))
    assert frames == [([-512, 511, 0, 1, -1, 0], gap) for gap in (0, 0, 3, 0)]


def test_cyton_frames_and_scale():
    body = bytes.fromhex("00aec3 ffffff 7fffff 800000") + bytes(18)
    data = b"".join(bytes([0xA0, n]) + body + bytes([0xC0 + n]) for n in range(7))
    assert parse("cyton", data) == [([44739, -1, LEAD_OFF, LEAD_OFF, 0, 0, 0, 0], 0)] * 7
    assert decoded("cyton", data)[0] == pytest.approx([1], abs=1e-4)
    assert decoded("cyton", data, gain=12, leads=("I", "-", "V"))[0] == pytest.approx(
        [2, LEAD_OFF], abs=1e-4
    )


@pytest.mark.parametrize("end", [b"\x0b", b"\x00\x0b"])
@pytest.mark.parametrize(("length", "size"), [(8, 2), (9, 2), (20, 2), (22, 4), (12, 4)])
def test_protocentral_payloads(length, size, end):
    value = -300 if size == 2 else -70_000
    payload = value.to_bytes(size, "little", signed=True).ljust(length, b"\x20")
    data = b"Ready\r\n" + (packet(payload, end=end) + packet(bytes(30), kind=3)) * 5
    (block,) = Decoder(settings_for("protocentral", fs=None, counts_per_mv=1)).feed(data)
    assert (block.samples.tolist(), block.gap) == ([[value]] * 2, 0)
    assert block.stream.fs == (128 if length in (12, 22) else 125)


def test_protocentral_lead_off():
    assert parse("protocentral", packet(b"\x01" * 19 + b"\x10")) == [([LEAD_OFF], 0)]
    values = [5, 0, 0, 5, *[0] * 40, 5]
    frames = parse("protocentral", b"".join(packet(struct.pack("<h6x", v)) for v in values))
    assert [counts[0] for counts, _ in frames] == [5, 0, 0, 5, *[LEAD_OFF] * 40, 5]


@pytest.mark.parametrize(("protocol", "at"), [("olimex", 3), ("cyton", 1)])
def test_a_damaged_counter_costs_one_sample(protocol, at):
    frames = [bytearray(frame) for frame in frames_of(protocol, RAMP)[1]]
    frames[100][at] ^= 0x40
    del frames[250:270]
    lost = np.flatnonzero(np.isnan(decoded(protocol, b"".join(frames))))
    assert lost.tolist() == [100, *range(250, 270)]


def test_mending_can_be_switched_off():
    data = b"\n" + b"0\n" * 10 + b"900\n0\n-900\n" + b"0\n" * 10
    assert not decoded("ascii", data).any()
    assert decoded("ascii", data, mend_glitches=False).max() == 4.5


def events_through(protocol, scenario, faults, **more):
    fs = BOARDS[protocol].FS_HZ or 250
    patient = synthetic(scenario, fs=fs, leads=["II"])
    banner, frames = frames_of(protocol, whole(patient))
    data = banner + spoil(frames, faults, random.Random(1))
    bed, blocks = Bed(fs), Decoder(settings_for(protocol, **more)).feed(data)
    events = [event for block in blocks for event in bed.push(block)] + bed.finish()
    raised = {e.condition for e in events if isinstance(e, Alarm) and e.state == "raised"}
    return patient, [e.t for e in events if isinstance(e, Beat)], raised


@every_format
def test_corruption_makes_no_beat_in_asystole(protocol):
    patient, beats, raised = events_through(protocol, "asystole", Faults(corruption=0.02))
    truth = np.array([beat.t for beat in patient.beats])
    assert all(np.abs(truth - t).min() < 0.15 for t in beats)
    assert len(beats) >= len(truth) - 2
    assert "asystole" in raised


@every_format
def test_a_lead_that_is_off_is_not_asystole(protocol):
    assert events_through(protocol, "lead-off", Faults())[2] == {"lead_off"}
