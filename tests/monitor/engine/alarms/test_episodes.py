"""When an alarm is announced: on findings that are scripted, and on signals."""

import re
from itertools import pairwise

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from monitor import Bed, InputError, Settings
from monitor.conditions import CONDITIONS
from monitor.engine.alarms.finding import Finding, beside
from monitor.engine.alarms.lifecycle import LifeCycle
from monitor.events import Alarm
from monitor.settings import Limits
from simulator.patient import Segment
from tests.alarm_cases import CASES, ONSET_S, scripted
from tests.signals import complexes, steady, watch


def play(spans, seconds, acknowledged_at=None, **settings):
    """Each span is (condition, start, stop) and perhaps a value. Return the alarm events."""
    events = []
    alarms = LifeCycle("bed", events.append)
    alarms.adjust(Settings(**settings))
    for t in range(seconds):
        holding = {c: Finding(a, "seen", *value) for c, a, b, *value in spans if a <= t <= b}
        alarms.update(t, holding)
        alarms.follow(t, holding, 0)
        if t == acknowledged_at:
            alarms.acknowledge(t, None)
    return events


def heard(events):
    return [
        (event.t, event.condition, event.renewal or event.state)
        for event in events
        if event.announces
    ]


def test_a_condition_that_comes_and_goes_is_one_episode():
    values = 125, 131, 128
    events = play([("tachy", 100 * n, 100 * n + 10, v) for n, v in enumerate(values, 1)], 400)
    assert [event.state for event in events] == ["raised", "cleared"] * 3
    assert heard(events) == [(100, "tachy", "raised")]
    last = events[-1]
    assert (last.episode, last.episode_onset, last.onset) == (events[0].seq, 100, 300)
    assert (last.count, last.worst, last.duration) == (3, 131, 30)
    assert (events[2].shown, events[2].sounding) == (True, False)


def test_after_ten_quiet_minutes_it_is_a_new_one():
    events = play([("tachy", 10, 20), ("tachy", 700, 710)], 720)
    assert [(e.episode, e.count, e.announce) for e in events[::2]] == [(1, 1, True), (3, 1, True)]


@pytest.mark.parametrize(
    ("condition", "first", "little", "much"),
    [("tachy", 122, 135, 145), ("extreme_brady", 38, 33, 28), ("pause", 2.1, 2.8, 3.5)],
)
def test_it_is_announced_again_when_clearly_worse(condition, first, little, much):
    apart = [(condition, 10, 15, first), (condition, 30, 35, little), (condition, 50, 55, much)]
    assert heard(play(apart, 90)) == [(10, condition, "raised"), (50, condition, "raised")]
    joined = [(condition, 10, 29, first), (condition, 30, 49, little), (condition, 50, 80, much)]
    events = play(joined, 70, acknowledged_at=20)
    assert heard(events) == [(10, condition, "raised"), (50, condition, "worsened")]
    assert events[-1].sounding


@pytest.mark.parametrize(
    ("condition", "times"),
    [("extreme_tachy", [600, 1200, 1800]), ("brady", [1800]), ("afib", []), ("noisy", [])],
)
def test_one_that_lasts_has_reminders(condition, times):
    events = play([(condition, 0, 2000)], 2000, acknowledged_at=5)
    assert heard(events) == [(0, condition, "raised")] + [(t, condition, "reminded") for t in times]


@pytest.mark.parametrize(("condition", "after_s"), [("extreme_brady", 60), ("lead_off", 20)])
def test_a_silent_recurrence_that_stays_is_announced(condition, after_s):
    events = play([(condition, 10, 15), (condition, 100, 300)], 300)
    assert heard(events)[1:] == [(100 + after_s, condition, "worsened")]


def test_a_renewal_has_a_state_that_released_clients_read_and_is_said_once():
    events = play([("brady", 0, 1850)], 1900)
    changes = [(event.state, event.renewal) for event in events]
    assert changes == [("raised", None), ("resumed", "reminded"), ("cleared", None)]


def test_a_recurrence_that_supersedes_a_sounding_alarm_sounds():
    spans = [("extreme_brady", 0, 10), ("brady", 100, 200), ("extreme_brady", 120, 150)]
    assert heard(play(spans, 140))[-1] == (120, "extreme_brady", "raised")
    assert heard(play(spans, 140, acknowledged_at=110))[-1] == (100, "brady", "raised")


def test_a_graver_alarm_is_news_and_a_milder_one_is_not():
    assert heard(play([("tachy", 0, 200), ("extreme_tachy", 20, 40)], 50)) == [
        (0, "tachy", "raised"),
        (20, "extreme_tachy", "raised"),
    ]
    easing = play([("extreme_tachy", 0, 40), ("tachy", 0, 200)], 200)
    assert heard(easing) == [(0, "extreme_tachy", "raised")]


@given(
    st.sampled_from([name for name, kind in CONDITIONS.items() if kind.priority == "high"]),
    st.lists(st.integers(2, 500), min_size=2, max_size=12),
)
def test_no_high_priority_recurs_unheard_for_long(condition, steps):
    edges = np.cumsum(steps).tolist()
    spans = [(condition, a, b - 1) for a, b in zip(edges[::2], edges[1::2], strict=False)]
    last = -np.inf
    for event in play(spans, edges[-1]):
        if event.state == "raised":
            assert event.announce or event.t - last < 600
            assert event.announce or not CONDITIONS[condition].lethal
            last = event.t if event.announce else last


@pytest.mark.parametrize(
    "condition", ["couplet", "bigeminy", "trigeminy", "frequent_pvcs", "missed_beat"]
)
def test_ectopy_is_shown_and_announced_only_on_request(condition):
    ecg = CASES[condition]()
    outcome = watch(ecg)
    assert condition in outcome.conditions
    assert heard(outcome.alarms) == []
    assert [name for _, name, _ in heard(watch(ecg, announce=(condition,)).alarms)] == [condition]


def test_asking_for_a_quiet_alarm_covers_what_supersedes_it():
    events = play([("frequent_pvcs", 5, 50), ("bigeminy", 5, 50)], 20, announce=("frequent_pvcs",))
    assert heard(events) == [(5, "bigeminy", "raised")]


@pytest.mark.parametrize("announce", ["couplet", ("cuplet",), (3,)])
def test_a_bad_request_is_refused(announce):
    with pytest.raises(InputError, match="announce"):
        Settings(announce=announce)


def test_what_was_never_announced_is_not_restored():
    bed = Bed(250)
    events = bed.restore(play([("couplet", 1, 9)], 5), 1)
    assert ([event.state for event in events], bed.alarms) == (["cleared"], [])


def test_the_duration_leaves_out_the_hold():
    outcome = watch(scripted(Segment("vt", 6, hr=180), Segment("sinus", 15)))
    [cleared] = [a for a in outcome.alarms if (a.condition, a.state) == ("vtach", "cleared")]
    assert cleared.duration == pytest.approx(6, abs=1)
    assert cleared.t - cleared.onset > 10
    assert cleared.worst == pytest.approx(180, rel=0.06)


def test_the_delay_shrinks_with_the_excursion():
    def delay(bpm):
        ecg = complexes(np.r_[steady(110, 0, ONSET_S), steady(bpm, ONSET_S, 70)], 70, t_mv=0.2)
        return watch(ecg).rang("tachy") - ONSET_S

    delays = [delay(bpm) for bpm in (121, 125, 138)]
    assert all(slow > quick for slow, quick in pairwise(delays))
    assert delays[0] > 15
    assert delays[-1] <= 8


@pytest.mark.parametrize("bpm", [120, 135])
def test_fast_fibrillation_at_a_limit_does_not_flap(bpm):
    outcome = watch(scripted(Segment("af", 400, hr=bpm)))
    rates = [alarm for alarm in outcome.raised if "tachy" in alarm.condition]
    assert 1 <= len(rates) <= 8  # the rate crosses the limit dozens of times
    assert sum(alarm.announces for alarm in outcome.alarms if "tachy" in alarm.condition) <= 3


@given(st.floats(15, 300), st.integers(15, 300))
def test_a_measurement_is_written_on_its_own_side_of_the_limit(value, limit):
    if value != limit:
        assert (float(beside(value, limit)) - limit) * (value - limit) > 0
        assert float(beside(value, limit)) == pytest.approx(value, abs=0.5)


def test_a_rate_just_under_its_limit_reads_so():
    outcome = watch(complexes(steady(39.7, 0, 30), 30, t_mv=0.2))
    [alarm] = [alarm for alarm in outcome.raised if alarm.condition == "extreme_brady"]
    assert re.fullmatch(r"heart rate 39\.\d, under the limit of 40 bpm", alarm.reason)


def beating(bed, bpm, seconds=30):
    """Feed a steady rate, and return the conditions raised, with whether each was announced."""
    events = bed.feed(complexes(steady(bpm, 0, seconds), seconds, t_mv=0.2, fs=250).samples)
    alarms = [event for event in events if isinstance(event, Alarm)]
    return [(alarm.condition, alarm.announce) for alarm in alarms if alarm.state == "raised"]


INTERRUPTIONS = {
    "a lost signal": lambda bed: bed.report("signal_lost", "unplugged"),
    "a long gap": lambda bed: bed.skip(100 * 250),
    "relearning": Bed.relearn,
    "a fault": Bed.restart,
}


@pytest.mark.parametrize("interrupt", INTERRUPTIONS.values(), ids=INTERRUPTIONS)
@pytest.mark.parametrize("bpm", [34, 46])
def test_what_is_found_after_an_interruption_rings_again(interrupt, bpm):
    bed = Bed(250)
    assert ("extreme_brady", True) in beating(bed, 34)
    interrupt(bed)
    assert beating(bed, bpm)[0] in [("extreme_brady", True), ("brady", True)]


def test_a_new_limit_rings_when_it_is_first_passed():
    bed = Bed(250)
    assert beating(bed, 126) == [("tachy", True)]
    bed.acknowledge()
    bed.configure(Settings(limits=Limits(tachy_bpm=130)))
    raised = [alarm for bpm in (100, 136, 100, 136) for alarm in beating(bed, bpm)]
    assert [aloud for condition, aloud in raised if condition == "tachy"] == [True, False]
