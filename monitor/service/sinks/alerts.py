"""Which alarm events a sink is sent, and as what."""

import zlib

from monitor.client.sinks import Phase
from monitor.conditions import CONDITIONS
from monitor.events import Alarm

_PHASES: dict[str, Phase] = {
    "raised": "escalate",  # again, while it was latched
    "worsened": "escalate",
    "reminded": "continue",
    "acknowledged": "acknowledged",
}


def phase_of(alarm: Alarm, is_open: bool) -> Phase | None:
    """Return what an event means for its bed's alert of that condition, or None if nothing."""
    if not is_open:
        return "start" if alarm.announces or alarm.sounding else None
    if not alarm.shown:
        return "end" if alarm.state == "cleared" else "reset"
    if alarm.state == "latched":  # the `cleared` before it has said so
        return None
    return _PHASES.get(alarm.renewal or alarm.state, "update")


def id_of(alarm: Alarm, journal: str) -> str:
    """Return an event's identity. The serial alone would repeat, as in another journal."""
    return f"{alarm.serial}-{zlib.crc32(f'{journal} {alarm.time}'.encode()):08x}"


def title_of(alarm: Alarm) -> str:
    """Return the condition in words."""
    kind = CONDITIONS.get(alarm.condition)
    return kind.title if kind else alarm.condition


def text_of(alarm: Alarm) -> str:
    """Return a line for a pager."""
    change = alarm.renewal or alarm.state
    return f"{alarm.bed}: {title_of(alarm)} {change} ({alarm.priority}): {alarm.reason}"
