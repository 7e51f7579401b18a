from collections import Counter

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from adapters.block import Channel, Stream
from adapters.mqtt.order import MAX_HELD_PACKETS, Order
from adapters.mqtt.packets import Packet

FS, ROWS = 200, 50
STREAM = Stream(FS, (Channel("II"), Channel("V")))


class Link:
    """Sends packets whose first lead holds each sample's number, a quarter of a second apart."""

    def __init__(self):
        self.blocks, self.counts, self.now = [], Counter(), 0.0
        self.order = Order(self.blocks.append, self.counts, 0.5)

    def send(self, *numbers, stream=STREAM, shift=0, after=0.25, rows=ROWS):
        for number in numbers:
            values = np.arange(rows, dtype=np.float32) + number * ROWS
            samples = np.outer(values, [c.name == "II" for c in stream.channels])
            first = (number + shift) * ROWS
            self.now += after
            self.order.expire(self.now)
            self.order.take(Packet(stream, first, samples), hash((first, number, rows)), self.now)
        return self

    @property
    def heard(self):
        """The packets' numbers, and each gap as a text with its seconds."""
        self.order.flush()
        heard = []
        for block in self.blocks:
            heard += [f"{block.gap / block.stream.fs:g} s"] * bool(block.gap)
            heard.append(block.samples[0, 0] / ROWS)
        return heard


@settings(max_examples=300)
@given(st.lists(st.tuples(st.integers(0, 400) | st.integers(0, 30), st.floats(0, 1)), max_size=80))
def test_no_duplication_or_reordering_gives_a_sample_twice(arrivals):
    link = Link()
    for number, weight in arrivals:  # all within 2 s: a longer run of copies is a new playing
        link.send(number, after=weight * 2 / len(arrivals))
    numbers = [item for item in link.heard if not isinstance(item, str)]
    assert len(numbers) == len(set(numbers))
    assert bool(numbers) == bool(arrivals)


@settings(max_examples=200)
@given(st.lists(st.lists(st.floats(0, 1.5), max_size=3), min_size=1, max_size=60))
def test_on_a_bad_link_every_sample_keeps_its_time(delays):
    link = Link().send(0)
    for at, number in sorted((n / 4 + d, n) for n, some in enumerate(delays, 1) for d in some):
        link.send(number, after=at + 0.25 - link.now)
    link.order.flush()
    position = 0
    for block in link.blocks:
        assert block.samples[0, 0] == position + block.gap
        position += block.gap + ROWS


@pytest.mark.parametrize(
    ("sent", "heard", "counts"),
    [
        ([0, 2, 1, 3], [0, 1, 2, 3], {}),
        ([0, 1, 1, 0, 2], [0, 1, 2], {"duplicate": 2}),
        ([0, 3, 4, 5, 1, 2, 6], [0, "0.5 s", 3, 4, 5, 6], {"late": 2}),
        ([5, 3, 4, 6], [5, 6], {"late": 2}),
        ([0, 9000, 1], [0, 1], {"stray": 1}),
        ([0, 2401, 2402], [0, "600 s", 2401, 2402], {}),
    ],
)
def test_ordinary_faults(sent, heard, counts):
    link = Link().send(*sent)
    assert (link.heard, link.counts) == (heard, counts)


def test_a_burst_of_old_copies_is_not_a_restart():
    link = Link().send(*range(600)).send(*range(100), after=0.001).send(600)
    assert link.heard == list(range(601))


def test_one_wrong_index_never_enters_the_stream():
    link = Link().send(0).send(999, shift=-970).send(*range(1, 40))
    assert link.heard == list(range(40))


@pytest.mark.parametrize("shift", [-100, 2**50], ids=["restart", "huge-jump"])
def test_a_new_numbering_follows_a_gap_by_the_clock(shift):
    link = Link().send(*range(100)).send(100, shift=shift, after=4.25).send(101, 102, shift=shift)
    link.send(99).send(103, shift=shift)
    assert link.heard == [*range(100), "4 s", 100, 101, 102, 103]
    assert link.counts == {"restart": 1, "duplicate": 1}


def test_a_record_that_is_played_again_is_heard_again():
    link = Link().send(*range(100)).send(*range(20))
    assert link.heard[100:] == ["2.5 s", *range(10, 20)]


@pytest.mark.parametrize("other", [Stream(400, STREAM.channels), Stream(FS, STREAM.channels[:1])])
def test_a_change_of_stream_needs_two_packets(other):
    link = Link().send(0).send(1, stream=other).send(2, 3, 4, 5).send(6, 7, stream=other)
    assert link.heard == [0, "0.25 s", 2, 3, 4, 5, 6, 7]
    assert [block.stream for block in link.blocks] == [STREAM] * 5 + [other] * 2


def test_the_order_of_leads_and_a_wandering_rate_change_nothing():
    link = Link().send(0).send(1, 2, stream=Stream(FS + 0.1, STREAM.channels[::-1]))
    assert (link.heard, {block.stream for block in link.blocks}) == ([0, 1, 2], {STREAM})


def test_overlapping_packets_are_trimmed():
    link = Link().send(0, 1, 2, rows=2 * ROWS)
    assert np.concatenate([b.samples[:, 0] for b in link.blocks]).tolist() == list(range(4 * ROWS))


def test_the_packets_held_are_bounded():
    link = Link().send(0).send(*range(2, MAX_HELD_PACKETS + 3), after=0)
    assert not link.order.holding


def test_a_stall_of_bare_numbers_is_a_gap():
    link = Link()
    for now in 0, 0.25, 0.9, 4.15:
        link.order.take(Packet(STREAM, None, np.zeros((ROWS, 2), np.float32)), 1, now)
    assert [block.gap for block in link.blocks] == [0, 0, 0, 3 * FS]
