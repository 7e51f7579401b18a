from hypothesis import given, settings
from hypothesis import strategies as st

from monitor.client.protocol import BedState, GetState, Heartbeat, Page, State
from monitor.client.sequencer import Missed, Sequencer
from monitor.events import Alarm


def alarm(serial, reason=""):
    fields = {"condition": "vfib", "state": "raised", "priority": "high", "technical": False}
    return Alarm(bed="a", seq=serial, t=0, onset=0, reason=reason, serial=serial, **fields)


def beat(serial, run="r", journal="j", resumed=0):
    common = {"bed": "m", "seq": 1, "t": 0, "time": ""}
    return Heartbeat(**common, serial=serial, journal=journal, run=run, resumed=resumed)


def page(alarms, last, run="r"):
    return Page(run=run, alarms=alarms, next=last, more=False, lost=0)


@settings(derandomize=True, deadline=None)
@given(st.lists(st.sampled_from(["heard", "dropped", "beat", "answer"]), max_size=60))
def test_whatever_is_dropped_each_alarm_passes_once_and_in_order(steps):
    sequencer, published = Sequencer(0, None), []
    for step in [*steps, "beat", *["answer"] * len(steps)]:
        if step in ("heard", "dropped"):
            published.append(alarm(len(published) + 1))
        if step == "heard":
            sequencer.on_alarm(published[-1])
        elif step == "beat":
            sequencer.on_heartbeat(beat(len(published)))
        elif step == "answer" and (request := sequencer.wanted()):
            some = published[request.since : request.since + 2]
            sequencer.on_reply(page(some, some[-1].serial))
    assert list(sequencer.out) == published


def test_it_begins_with_the_shown_alarms_and_those_heard_meanwhile():
    sequencer = Sequencer(None, None)
    sequencer.on_alarm(alarm(9))
    sequencer.on_heartbeat(beat(9))
    sequencer.on_alarm(alarm(10))
    assert sequencer.wanted() == GetState()
    bed = BedState(bed="a", t=0, hr=None, profile="", paused_s=None, alarms=[alarm(9), alarm(3)])
    sequencer.on_reply(State(run="r", serial=9, journal_error=None, beds=[bed]))
    assert list(sequencer.out) == [alarm(3), alarm(9), alarm(10)]


def test_what_retention_has_dropped_is_named():
    sequencer = Sequencer(0, None)
    sequencer.on_heartbeat(beat(9))
    sequencer.on_reply(page([alarm(3), alarm(7)], 9))
    assert list(sequencer.out) == [Missed(1, 2), alarm(3), Missed(4, 6), alarm(7), Missed(8, 9)]
    assert sequencer.wanted() is None


def test_serials_used_again_after_a_restart_are_new_alarms():
    for restart in beat(2, "r2", journal="other"), beat(2, "r2", resumed=0):
        sequencer = Sequencer(0, None)
        sequencer.on_heartbeat(beat(0))
        sequencer.on_alarm(alarm(1))
        sequencer.on_alarm(alarm(2, "new"))  # from the new run, and ahead of its first heartbeat
        sequencer.on_heartbeat(restart)
        assert not sequencer.on_reply(page([alarm(1)], 1))
        sequencer.on_reply(page([alarm(1, "new"), alarm(2, "new")], 2, "r2"))
        assert list(sequencer.out) == [alarm(1), alarm(2, "new"), alarm(1, "new")]
