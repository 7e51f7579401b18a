"""The messages that the service and its clients exchange, apart from the beds' events."""

from typing import Annotated, Literal

import msgspec
from msgspec import UNSET, Meta, UnsetType

from monitor.client.patients import Entry, Patient, Stay
from monitor.events import VERSION, Alarm
from monitor.settings import Limits

HEARTBEAT_S = 1.0
PAGE_ALARMS = 1000
MAX_REQUEST_BYTES = 4096
MAX_SERIAL = 2**62
SERVICE_BED = "(service)"
"""The `bed` of the alarms that belong to no bed."""

Serial = Annotated[int, Meta(ge=0, le=MAX_SERIAL)]
Name = Annotated[str, Meta(max_length=100)]
Gain = Annotated[float, Meta(ge=1, le=40)]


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


class GetAudit(_Request, tag="audit", kw_only=True):
    """Asks for the newest entries of the audit trail before the number `before`."""

    bed: str | None = None
    before: Serial = MAX_SERIAL
    limit: Annotated[int, Meta(ge=1, le=PAGE_ALARMS)] = 100


class GetStays(_Request, tag="stays", kw_only=True):
    """Asks for the stays that the journal has, of one bed or patient or of all."""

    bed: str | None = None
    patient: str | None = None


class _Change(_Request, kw_only=True):
    """A request that changes something. `by` goes into the audit trail."""

    by: Name | UnsetType | None = UNSET


class Acknowledge(_Change, tag="acknowledge", kw_only=True):
    """Acknowledges one of a bed's alarms, or all of them.

    `episode` names the one that was seen, and `seq` its last event that was.
    """

    bed: str
    condition: str | None = None
    episode: Serial | UnsetType | None = UNSET
    seq: Serial | UnsetType = UNSET


class Pause(_Change, tag="pause", kw_only=True):
    """Pauses a bed's alarms."""

    bed: str
    seconds: float


class Resume(_Change, tag="resume", kw_only=True):
    """Ends a bed's pause, or its standby."""

    bed: str


class Admit(_Change, tag="admit", kw_only=True):
    """Begins a patient's stay. With `keep`, the unnamed stay so far was this patient's."""

    bed: str
    patient: Patient
    profile: str | None = None
    keep: bool = False


class Discharge(_Change, tag="discharge", kw_only=True):
    """Ends a bed's stay."""

    bed: str


class Transfer(_Change, tag="transfer", kw_only=True):
    """Moves a bed's patient, own limits and unseen lethal alarms to the bed `to`."""

    bed: str
    to: str


class Standby(_Change, tag="standby", kw_only=True):
    """Suspends a bed's monitoring while its patient is away."""

    bed: str


class Relearn(_Change, tag="relearn", kw_only=True):
    """Has a bed learn its patient's beats afresh."""

    bed: str


class SetLimits(_Change, tag="limits", kw_only=True):
    """Changes some of a bed's own limits, or its profile. `reset` first drops those that it has."""

    bed: str
    limits: Limits = Limits()
    profile: str | None = None
    reset: bool = False


class SetDisplay(_Change, tag="display", kw_only=True):
    """Chooses the lead of a bed's tile, and its gain in mm/mV. None leaves each to the station."""

    bed: str
    lead: Name | None = None
    gain: Gain | None = None


class Erase(_Change, tag="erase", kw_only=True):
    """Removes all that is stored of a discharged patient, or of one stay that has ended."""

    patient: Name | None = None
    stay: Name | None = None


class Reload(_Change, tag="reload", kw_only=True):
    """Has the configuration file read again."""


StayRequest = Admit | Discharge | Transfer | Standby | Relearn | SetLimits | SetDisplay
BedRequest = Acknowledge | Pause | Resume | StayRequest
Request = GetState | GetAlarms | BedRequest | Reload | GetAudit | GetStays | Erase
Status = Literal["monitored", "standby", "vacant"]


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
    patient: Patient | None = None
    stay: str | None = None
    status: Status = "monitored"
    limits: Limits = Limits()


class State(Reply, kw_only=True):
    """The beds, with their alarms as they stand after the event numbered `serial`."""

    run: str
    serial: int
    journal_error: str | None
    beds: list[BedState]
    service_alarms: list[Alarm] = []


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


class Trail(Reply, kw_only=True):
    """Entries of the audit trail, the newest first."""

    entries: list[Entry]


class Stays(Reply, kw_only=True):
    """Stays, the newest first."""

    stays: list[Stay]


class Erased(Reply, kw_only=True):
    """The ids of the stays that are gone, and the damaged journals that may still hold them."""

    stays: list[str]
    copies: list[str]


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
