import asyncio

import hl7
import numpy as np
import pytest
from hl7apy.parser import parse_message
from hypothesis import given, settings
from hypothesis import strategies as st

from adapters.block import Channel, Kind, Stream
from adapters.hl7.message import Segment, escape
from adapters.hl7.mllp import Frame
from adapters.hl7.router import ListenerStatus, Router
from simulator.hl7_gateway import messages
from simulator.hl7_layouts import LAYOUTS
from simulator.patient import synthetic
from tests.mllp import LEAD_II, message, second

PLETH, LEAD_V = "150452^MDC_PULS_OXIM_PLETH^MDC", "131395^^MDC"
RATE = "OBX||NM|0^MDC_ATTR_SAMP_RATE^MDC|1.1.1|500|264640^MDC_DIM_HZ^MDC\r"


class Desk:
    """A router, and the host that it hands everything to."""

    def __init__(self):
        self.status, self.blocks, self.admitted = ListenerStatus(), [], []
        self.router = Router(self, self.status, lambda bed: True)

    def send(self, body):
        answers = asyncio.run(self.router.take(Frame(body), "peer"))
        return [hl7.parse(answer.decode()) for answer in answers]

    def waves(self, *rows):
        for rest in rows:
            assert self.send(message(rest=rest))[0]["MSA.1"] == "CA"
        return [(block.gap, len(block.samples)) for block in self.blocks]

    @property
    def samples(self):
        return np.concatenate([block.samples for block in self.blocks])

    def join(self, subject):
        self.bed = subject.bed

    def deliver(self, bed, block, period_s):
        self.blocks.append(block)

    def admit(self, bed, patient):
        self.admitted.append(patient)

    def update(self, patient):
        self.admitted[-1:] = [patient]

    def discharge(self, patient):
        self.admitted.clear()

    async def settled(self):
        await asyncio.sleep(0)


@pytest.mark.parametrize(
    ("unit", "attributes", "fs", "expected"),
    [
        (
            "262656^MDC_DIM_DIMLESS^MDC",
            RATE + "OBX||NM|2327^MDC_ATTR_NU_MSMT_RES^MDC||0.002|266418^MDC_DIM_MILLI_VOLT^MDC\r"
            "OBX||NM|196660^MDC_EVT_INOP^MDC||32767",
            500,
            [2, -1, np.nan, np.nan],
        ),
        (
            "uV^uV^UCUM",
            "OBX||NM|67981^MDC_ATTR_TIME_PD_SAMP^MDC||3.333333|ms^ms^UCUM",
            300,
            [1, -0.5, 32.767, np.nan],
        ),
        (
            "",
            "OBX||NM|68320^MDC_ATTR_SAMPLE_RATE^MDC||240|s\r"
            "OBX||NM|67945^MDC_ATTR_SA_MSMT_RES^MDC||2.44|266419^MDC_DIM_MICRO_VOLT^MDC\r"
            "OBX||NM|197376^MDC_EVT_DATA_INVALID^MDC||-500\r"
            "OBX||NM|197378^MDC_EVT_DATA_MISSING^MDC||32767",
            240,
            [2.44, np.nan, np.nan, np.nan],
        ),
        ("10.mV/4000", "", 400, [2.5, -1.25, 81.9175, np.nan]),
    ],
    ids=["mindray", "capsule", "wcm", "scaled unit and span"],
)
def test_each_vendors_rows_give_millivolts(unit, attributes, fs, expected):
    desk = Desk()
    request = "OBR|||||||20200101120000250+0800|20200101120000.260+0800\r"
    skipped = "OBX||NA|27^^CAPSULE||a^b\r" + RATE.replace("500", "7")
    desk.waves(f"{request}OBX||NA|{LEAD_II}||1000^-500^32767^|{unit}\r{attributes}\r{skipped}")
    assert (desk.bed, desk.blocks[0].stream) == ("ICU-1-A", Stream(fs, (Channel("II"),)))
    np.testing.assert_allclose(desk.samples[:, 0], expected, rtol=1e-6)


@pytest.mark.parametrize("layout", LAYOUTS)
def test_the_simulators_messages_are_valid_and_carry_the_signal(layout):
    patient, desk = synthetic("lead-off", seconds=20.5, fs=360), Desk()
    played = list(messages(patient, layout, patient="A|1"))
    for one in played:
        desk.send(one.body)
    signal = np.concatenate(list(patient.pieces()))
    np.testing.assert_allclose(
        desk.samples, np.where(np.isinf(signal), np.nan, signal), atol=0.0013
    )
    assert (desk.blocks[-1].stream, desk.admitted) == (patient.stream, [{"id": "A|1"}])
    assert parse_message(played[-1].body.decode()).validate()


def test_a_slower_wave_is_put_on_the_ecgs_times_though_it_is_short_of_samples():
    desk = Desk()
    for at in range(8):
        ramp = "^".join(str(at + n / 60) for n in range(58))
        desk.waves(second(at) + f"OBX||NA|{PLETH}||{ramp}\r" + RATE.replace("500", "60"))
    assert desk.blocks[0].stream.channels[1] == Channel("PLETH", Kind.PLETH)
    np.testing.assert_allclose(desk.samples[:, 1], np.arange(2000) / 250, atol=0.05)


def test_waves_in_messages_of_their_own_are_joined_and_an_absent_one_is_not_awaited():
    desk = Desk()
    for at in range(4):
        desk.waves(second(at), second(at, 7, LEAD_V), second(at, 5, PLETH, fs=60))
    desk.waves(second(4), second(5))
    assert [block.gap for block in desk.blocks] == [0] * 6
    last = [block.samples[-1] for block in desk.blocks[1:]]
    np.testing.assert_allclose(last, [[0.1, 0.007, 5]] * 3 + [[0.1, np.nan, np.nan]] * 2, rtol=1e-6)
    desk.waves(*map(second, range(6, 40)))
    assert [channel.name for channel in desk.blocks[-1].stream.channels] == ["II", "PLETH"]


@pytest.mark.parametrize(
    ("starts", "expected"),
    [
        ([0, 1, 1, 0, 2], [(0, 250)] * 3),
        ([0, 3, 2, 4], [(0, 250), (500, 250), (0, 250)]),
        ([0, 0.5], [(0, 250), (0, 125)]),
        ([n * 1.02 for n in range(20)], [(0, 250)] * 20),
        ([600, 0, 601, 1, 602, 2, 603], [(0, 250)] * 4),
        ([600, 0, 1, 2, 3], [(0, 250), (250, 250), (0, 250), (0, 250), (0, 250)]),
    ],
    ids=["resent", "hole", "overlap", "drift", "backfill", "clock set back"],
)
def test_time_stamps_give_continuity(starts, expected):
    assert Desk().waves(*map(second, starts)) == expected


def test_the_ecg_does_not_wait_for_a_pulse_that_has_left_its_message():
    desk = Desk()
    assert desk.waves(second(0) + second(0, 5, PLETH), second(1)) == [(0, 250)] * 2
    assert np.isnan(desk.blocks[1].samples[:, 1]).all()


def test_a_message_may_have_several_beds():
    desk = Desk()
    desk.send(message(pid="A", rest=f"{second(0)}PID|||B\rPV1||I|^^ICU/2&7\r{second(0)}"))
    assert (desk.bed, len(desk.blocks), len(desk.admitted)) == ("ICU-2-7", 2, 2)


def test_a_new_rate_is_a_new_stream():
    desk = Desk()
    assert desk.waves(second(0), second(1, fs=500), second(3, fs=500))[1:] == [(0, 500), (500, 500)]


@given(st.lists(st.tuples(st.integers(0, 300), st.sampled_from([LEAD_II, LEAD_V, PLETH]))))
def test_waves_in_any_order_are_taken_and_no_sample_comes_twice(order):
    desk = Desk()
    desk.waves(*(second(at / 4, at, code, fs=100) for at, code in order))
    sent = {at for at, code in order if code == LEAD_II}
    for at in sent:
        lead = [
            b.samples[:, n]
            for b in desk.blocks
            for n, c in enumerate(b.stream.channels)
            if c.name == "II"
        ]
        assert sum(np.isclose(part, at / 1000).sum() for part in lead) <= 100


GOOD = message(pid="1^^^^MR||A^B||19600101|F", rest=second(0, seconds=0.02) + RATE)
NASTY = [b"|", b"^", b"\r", b"\\", b"~", b"&", b"nan", b"inf", b"1e999", b"1e-320", b"-", b"9" * 30]
edits = st.tuples(
    st.integers(0, len(GOOD)), st.integers(0, 9), st.sampled_from(NASTY) | st.binary()
)


@settings(max_examples=400)
@given(st.lists(edits, max_size=4))
def test_no_bytes_crash_the_parser_or_harm_another_bed(changes):
    desk, body = Desk(), GOOD
    for at, length, text in changes:
        body = body[:at] + text + body[at + length :]
    assert len(desk.send(body)) <= 2
    desk.blocks.clear()
    desk.send(message(bed="other", rest=second(0)))
    assert (desk.status.counts["error"], len(desk.samples)) == (0, 250)


@pytest.mark.parametrize(
    ("modes", "good", "bad"),
    [
        ("|", ["AA"], ["AE"]),
        ("AL|NE", ["CA"], ["CE"]),
        ("NE|NE", [], []),
        ("ER|NE", [], ["CE"]),
        ("SU|NE", ["CA"], []),
        ("NE|AL", ["AA"], ["AE"]),
        ("AL|AL", ["CA", "AA"], ["CE"]),
    ],
)
def test_answers_are_as_the_sender_asks(modes, good, bad):
    for value, expected in (1, good), ("x", bad):
        answers = Desk().send(message(rest=second(0, value), modes=modes))
        assert [(a["MSA.1"], a["MSA.2"]) for a in answers] == [(c, "id-1") for c in expected]
        assert all(parse_message(str(answer)).validate() for answer in answers)


@pytest.mark.parametrize(
    ("body", "cause"),
    [
        (b"hello", "MSH"),
        (message("QRY^A19"), "neither ORU nor ADT"),
        (message("ADT^A01"), "PID-3"),
        (message(bed="", rest=second(0)), "PV1-3"),
        (message(rest=second(0).replace("uV", "")), "unit of voltage"),
        (message(rest=second(0, fs=50)), "100 to 2000 Hz"),
        (message(rest=second(0, seconds=61)), "over 60 s"),
        (message(rest=second(0).replace("202603", "202613")), "OBR-7"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_a_refusal_names_its_cause(body, cause):
    desk = Desk()
    (answer,) = desk.send(body)
    assert cause in answer["ERR.8"]
    assert (desk.blocks, desk.status.counts.total()) == ([], 1)


def test_a_resent_message_does_not_bring_the_last_patient_back():
    desk = Desk()
    for at, pid in (0, "A"), (1, "V^^^^VN~B^^^^MR||F\\T\\\xe9^G"), (0, "A"), (2, ""):
        desk.send(message(pid=pid, rest=second(at)).decode().encode("latin-1"))
    assert desk.admitted == [{"id": "A"}, {"id": "B", "name": "F&\xe9, G"}]


@given(st.text())
def test_escaped_text_comes_back_as_it_was(text):
    assert not set(escape(text)) & set("|^~&\r\n\x0b\x1c")
    assert Segment(f"NTE|{escape(text)}|x").get(1) == text.strip()
