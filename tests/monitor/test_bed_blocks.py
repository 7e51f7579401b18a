"""How a stream is cut into blocks changes nothing, and each beat says when it was known."""

from collections import defaultdict
from functools import cache
from itertools import cycle

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from monitor import Beat, Bed, Settings
from simulator.patient import Segment
from tests.signals import Outcome, every_method, patient, recorded, watch

RATES = (100, 130, 250, 360, 1000, 2000)
SIZES = st.lists(st.integers(0, 40) | st.integers(0, 40_000), max_size=8).map(lambda s: [*s, 97])

pytestmark = every_method


def damaged(ecg):
    ecg = ecg.overwritten(4.1, 5.3, np.nan, lead=0).overwritten(6.0, 6.02, np.nan)
    return ecg.overwritten(7.4, 8.2, np.inf, lead=1).overwritten(12.5, 15.6, np.inf)


@cache
def eventful(fs):
    script = Segment("pvcs", 17), Segment("vt", 3, hr=180), Segment("asystole", 6)
    return damaged(patient(*script, Segment("sinus", 2), fs=fs, leads=("II", "V1")))


def in_blocks(ecg, method, sizes):
    """Return the events, having checked that each beat came with the sample that it names."""
    bed = Bed(ecg.fs, ecg.names, settings=Settings(**method))
    events, start, sizes = [], 0, cycle(sizes)
    while start < len(ecg.samples):
        stop = min(start + next(sizes), len(ecg.samples))
        for event in bed.feed(ecg.samples[start:stop]):
            events.append(event)
            if isinstance(event, Beat):
                assert start <= round(event.decided * ecg.fs) < stop, event
        start = stop
    last = bed.finish()
    assert all(round(beat.decided * ecg.fs) == start - 1 for beat in Outcome(last).beats)
    return events + last


def test_one_sample_at_a_time(method):
    """Every method sees 250 Hz, so the other rates need only the default one."""
    for fs in RATES if Settings(**method) == Settings() else (250,):
        whole = watch(eventful(fs), **method)
        assert len(whole.beats) > 15
        assert whole.alarms
        assert in_blocks(eventful(fs), method, [1]) == whole.events


@given(fs=st.sampled_from(RATES), sizes=SIZES)
def test_any_blocks(method, fs, sizes):
    ecg = eventful(fs)
    assert in_blocks(ecg, method, sizes) == watch(ecg, **method).events


@given(
    fs=st.sampled_from(RATES[:4]),
    sizes=SIZES,
    holes=st.lists(
        st.tuples(
            st.floats(0, 28),
            st.floats(0.01, 6),
            st.sampled_from([np.nan, np.inf, 0.0, 5.0]),
            st.sampled_from([0, 1, slice(None)]),
        ),
        max_size=4,
    ),
)
def test_any_blocks_with_any_holes(method, fs, sizes, holes):
    ecg = eventful(fs)
    for start, seconds, value, lead in holes:
        ecg = ecg.overwritten(start, start + seconds, value, lead)
    assert in_blocks(ecg, method, sizes) == watch(ecg, **method).events


@pytest.mark.parametrize("name", ["mitdb/203", "mitdb/207", "nstdb/118e06"])
@settings(max_examples=6)
@given(sizes=SIZES)
def test_any_blocks_of_a_real_record(data, method, name, sizes):
    ecg = damaged(recorded(data / name, 90, start=290 if "nstdb" in name else 0))
    assert in_blocks(ecg, method, sizes) == watch(ecg, **method).events


def test_a_real_record_one_sample_at_a_time(data, method):
    ecg = damaged(recorded(data / "mitdb/208", 45))
    assert in_blocks(ecg, method, [1]) == watch(ecg, **method).events


@pytest.mark.parametrize("fs", RATES)
def test_events_are_numbered_and_in_order(method, fs):
    ecg = eventful(fs)
    bed = Bed(fs, ecg.names, settings=Settings(**method))
    events = bed.feed(ecg.samples) + bed.skip(3 * fs) + bed.feed(ecg.samples)
    events += bed.report("signal_lost", "unplugged") + bed.skip(100 * fs)
    events += bed.feed(ecg.samples) + bed.finish()
    by_type = defaultdict(list)
    for event in events:
        by_type[type(event).__name__].append(event)
    assert {"Beat", "Alarm", "Vitals", "Gap"} <= set(by_type)
    for same in by_type.values():
        assert [e.seq for e in same] == list(range(1, len(same) + 1))
        assert [e.t for e in same] == sorted(e.t for e in same)
    assert all(beat.t <= beat.decided for beat in by_type["Beat"])
    assert all(alarm.onset <= alarm.t and alarm.reason for alarm in by_type["Alarm"])


def test_beats_are_decided_promptly(data, method):
    beats = watch(recorded(data / "mitdb/119", 180), **method).beats
    delays = [beat.decided - beat.t for beat in beats if beat.t > 10]
    # The other classifiers need the interval after every beat.
    assert np.median(delays) <= (1.5 if "classifier" in method else 0.5)
    assert np.percentile(delays, 99) <= 1.5
