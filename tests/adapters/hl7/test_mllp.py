from itertools import pairwise

from hypothesis import given, settings
from hypothesis import strategies as st

from adapters.hl7.mllp import Deframer, Frame, frame

noise = st.lists(st.sampled_from([b"\x0b", b"\x1c", b"\r", b"x" * 30]) | st.binary(max_size=9))


@settings(max_examples=200)
@given(noise, st.lists(st.integers(0, 300)))
def test_no_bytes_grow_the_buffer_and_the_cuts_do_not_matter(pieces, cuts):
    data, deframer, frames = b"".join(pieces) + frame(b"good"), Deframer(50), []
    for first, end in pairwise(sorted({0, *cuts, len(data)})):
        frames += deframer.feed(data[first:end])
        assert deframer.held <= 50
    assert frames == list(Deframer(50).feed(data))
    assert frames[-1] == Frame(b"good")


def test_an_oversized_message_is_known_before_its_end_and_only_once():
    deframer = Deframer(4)
    assert list(deframer.feed(b"\x0b12345")) == [Frame(b"1234", "oversized")]
    assert list(deframer.feed(b"678\x1c\r" + frame(b"1234"))) == [Frame(b"1234")]
