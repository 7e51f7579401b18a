"""Events as lines for people to read."""

from monitor.cli.failure import printable
from monitor.conditions import CONDITIONS
from monitor.events import Alarm, Beat, Event, Gap, Pattern, Rhythm, Vitals, type_of


def clock(seconds: float) -> str:
    """Return a time in the signal as H:MM:SS.S."""
    minutes, tenths = divmod(round(max(seconds, 0) * 10), 600)
    return f"{minutes // 60}:{minutes % 60:02}:{tenths / 10:04.1f}"


def title(alarm: Alarm) -> str:
    """Return the name of the alarm's condition in words."""
    known = CONDITIONS.get(alarm.condition)
    return known.title if known else alarm.condition


def describe(event: Event) -> str:
    """Return one line: the time in the signal, the bed, the type and what happened."""
    return printable(f"{clock(event.t)}  {event.bed:<10} {type_of(event):<6}  {_detail(event)}")


def _detail(event: Event) -> str:
    match event:
        case Beat():
            return event.label
        case Vitals():
            return "HR unknown" if event.hr is None else f"HR {event.hr:.0f} bpm"
        case Pattern():
            return f"{event.pattern} at {event.onset:.1f} s"
        case Rhythm():
            return f"{event.rhythm} since {clock(event.onset)}"
        case Gap():
            return f"{event.seconds:g} s lost ({event.cause})"
        case Alarm():
            return f"{event.condition} {event.state} ({event.priority}): {event.reason}"
