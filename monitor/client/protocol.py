"""The messages that the service and its clients exchange, apart from the beds' events."""

from typing import Annotated

import msgspec
from msgspec import UNSET, Meta, UnsetType

from monitor.events import VERSION, Alarm

HEARTBEAT_S = 1.0
PAGE_ALARMS = 1000
MAX_REQUEST_BYTES = 4096
MAX_SERIAL = 2**62

Serial = Annotated[int, Meta(ge=0, le=MAX_SERIAL)]


class Heartbeat(msgspec.Struct, tag="heartbeat", tag_field="type", kw_only=True):
    """The service named `bed` is alive, `t` seconds after it started.

    `serial` is that of the last alarm published. Serials belong to one `journal`. Each start of the
    service is a new `run`, which numbers its alarms from `resumed` + 1.
    """

    v: int = VERSION
    bed: str
    seq: int
    t: float
    time: str
    serial: int
    journal: str
    run: str
    resumed: int
    control_port: int | None = None
    control_path: str | None = None


class _Request(msgspec.Struct, tag_field="op", kw_only=True, forbid_unknown_fields=True):
    """What every request has. The reply repeats `id`."""

    v: Annotated[int, Meta(ge=1, le=VERSION)] = VERSION
    id: Serial | UnsetType = UNSET


class GetState(_Request, tag="state", kw_only=True):
    """Asks for every bed and the alarms that it shows."""


class GetAlarms(_Request, tag="alarms", kw_only=True):
    """Asks for the alarm events after the serial `since`."""

    since: Serial = 0
    limit: Annotated[int, Meta(ge=1, le=PAGE_ALARMS)] = PAGE_ALARMS


class Acknowledge(_Request, tag="acknowledge", kw_only=True):
    """Acknowledges one of a bed's alarms, or all of them."""

    bed: str
    condition: str | None = None


class Pause(_Request, tag="pause", kw_only=True):
    """Pauses a bed's alarms."""

    bed: str
    seconds: float


class Resume(_Request, tag="resume", kw_only=True):
    """Ends a bed's pause."""

    bed: str


class Reload(_Request, tag="reload", kw_only=True):
    """Has the configuration file read again."""


Request = GetState | GetAlarms | Acknowledge | Pause | Resume | Reload


class Reply(msgspec.Struct, kw_only=True):
    """What every reply has. One that is not `ok` has only an `error` besides."""

    v: int = VERSION
    ok: bool = True
    id: int | UnsetType = UNSET
    error: str | UnsetType = UNSET


class BedState(msgspec.Struct, kw_only=True):
    """A bed now. `paused_s` is what is left of its pause."""

    bed: str
    t: float
    hr: float | None
    profile: str
    paused_s: float | None
    alarms: list[Alarm]


class State(Reply, kw_only=True):
    """The beds, with their alarms as they stand after the event numbered `serial`."""

    run: str
    serial: int
    journal_error: str | None
    beds: list[BedState]


class Page(Reply, kw_only=True):
    """The alarm events up to the serial `next`, of which `lost` are no longer to be had."""

    run: str
    alarms: list[Alarm]
    next: int
    more: bool
    lost: int


class Changes(Reply, kw_only=True):
    """The alarm events that a request caused."""

    alarms: list[Alarm]


class Reloaded(Reply, kw_only=True):
    """The beds that a reload touched, and the changed keys that only a restart applies."""

    added: list[str]
    removed: list[str]
    changed: list[str]
    needs_restart: list[str]

    def summary(self) -> str:
        """Return the outcome in words."""
        parts = {
            "added": self.added,
            "removed": self.removed,
            "changed": self.changed,
            "a restart is needed for": self.needs_restart,
        }
        said = [f"{what} {', '.join(names)}" for what, names in parts.items() if names]
        return "; ".join(said) or "nothing has changed"
