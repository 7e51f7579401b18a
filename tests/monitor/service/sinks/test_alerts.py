from monitor import Alarm, Bed
from monitor.service.sinks.alerts import phase_of
from simulator.patient import synthetic


def phases(events):
    """Follow one condition, as a sink does."""
    found, is_open = [], False
    for alarm in events:
        if phase := phase_of(alarm, is_open):
            found.append(phase)
            is_open = alarm.shown
    return found


def test_a_lethal_alert_stays_open_while_it_is_latched():
    patient = synthetic("asystole")
    bed = Bed(patient.stream.fs, patient.stream.channels)
    events = [e for _ in range(2) for piece in patient.pieces() for e in bed.feed(piece)]
    events += bed.acknowledge()
    mine = [e for e in events if isinstance(e, Alarm) and e.condition == "asystole"]
    assert phases(mine) == ["start", "update", "escalate", "update", "reset"]


def test_a_reminder_continues_an_alert():
    bed = Bed.waiting()
    assert phases(bed.report("signal_lost", "silent") + bed.wait(1801)) == ["start", "continue"]
