"""What the station knows of each bed, and the tiles that it makes of that."""

import math
import time
from collections import deque
from weakref import WeakKeyDictionary

import msgspec

from monitor.client.patients import Patient
from monitor.events import Alarm, Beat, Event, Rhythm, Vitals
from monitor.service.beds.runner import Runner
from monitor.service.beds.ward import Ward
from monitor.service.station.pulses import Pulses, read_pulses
from monitor.service.station.trends import STEPS_S, Trend

REFRESH_S = 0.5
"""How long tiles are reused, unless an alarm changes."""

STALE_S = 4.0
"""The age by the clock at which a bed's measurements are withdrawn."""

BEHIND_S = 2.0
"""How much signal may wait for the analysis before the tile says so."""

PULSES_EVERY_S = 2.0
RECENT_BEATS = 48
EVENT_FIELDS = frozenset({"v", "bed", "seq", "t", "time"})
_MEASURES = [name for name in Vitals.__struct_fields__ if name not in EVENT_FIELDS]


class Tile(msgspec.Struct, gc=False):
    """A bed now. `vitals` has every measurement of its latest vitals event, if that is current."""

    bed: str
    vitals: dict[str, object] | None
    rhythm: str
    alarms: list[Alarm]
    behind_s: int
    serial: int
    paused_s: int | None
    profile: str
    limits: tuple[float | None, float | None]
    stay: str
    patient: Patient | None
    status: str
    has_own_limits: bool
    lead: str | None
    gain: float | None
    pulses: Pulses | None


class Notes:
    """What is remembered of one stay's events."""

    def __init__(self, stay: str) -> None:
        self.stay = stay
        self.pulses: Pulses | None = None
        self.pulses_at = -math.inf
        self.vitals: Vitals | None = None
        self.rhythm = "unknown"
        self.serial = 0
        self.beats: deque[Beat] = deque(maxlen=RECENT_BEATS)
        self.trends = [Trend(step_s) for step_s in STEPS_S]
        self.pvcs = 0
        self.heard_at = 0.0

    def take_pulses(self, runner: Runner) -> None:
        """Renew the pulse readings if they are due. Only a bed in somebody's view needs them."""
        if time.monotonic() - self.pulses_at >= PULSES_EVERY_S:
            self.pulses, self.pulses_at = read_pulses(runner), time.monotonic()

    def add_vitals(self, vitals: Vitals) -> None:
        """Take a second's measurements."""
        now = time.time()
        for trend in self.trends:
            trend.add(now, vitals, self.pvcs)
        self.vitals, self.pvcs, self.heard_at = vitals, 0, time.monotonic()


class Board:
    """The ward as browsers see it. Without `viewers` it only keeps the trends and last values."""

    def __init__(self, ward: Ward) -> None:
        self.ward = ward
        self.viewers = 0
        self._notes: WeakKeyDictionary[Runner, Notes] = WeakKeyDictionary()
        self._tiles: dict[str, Tile] = {}
        self._fresh_until = 0.0

    def note(self, events: list[Event]) -> None:
        """Take events, as a sink of the ward."""
        for event in events:
            if (runner := self.ward.runners.get(event.bed)) is None:
                continue
            notes = self.notes(runner)
            if isinstance(event, Beat):
                notes.pvcs += event.label == "V"
                if self.viewers:
                    notes.beats.append(event)
            elif isinstance(event, Vitals):
                notes.add_vitals(event)
            elif isinstance(event, Rhythm):
                notes.rhythm = event.rhythm
            elif isinstance(event, Alarm):
                notes.serial = event.serial or 0
                self._fresh_until = 0.0

    def notes(self, runner: Runner) -> Notes:
        """Return a bed's notes, which go when the bed does, or its patient."""
        notes, stay = self._notes.get(runner), runner.place.stay.id
        if notes is None or notes.stay != stay:
            notes = self._notes[runner] = Notes(stay)
        return notes

    def refresh(self) -> None:
        """Have the next frame show a change that brought no event."""
        self._fresh_until = 0.0

    def tiles(self) -> dict[str, Tile]:
        """Return every bed's tile. All viewers share the result, which is never changed."""
        now = time.monotonic()
        if now >= self._fresh_until:
            self._tiles = {bed: self._tile(r, now) for bed, r in self.ward.runners.items()}
            self._fresh_until = now + REFRESH_S
        return self._tiles

    def _tile(self, runner: Runner, now: float) -> Tile:
        notes, limits, paused_s = (
            self.notes(runner),
            runner.settings.resolved_limits,
            runner.paused_s,
        )
        place, vitals = runner.place, None
        is_heard = place.status == "monitored" and not runner.signal_lost
        if notes.vitals and is_heard and now - notes.heard_at < STALE_S:
            vitals = {name: getattr(notes.vitals, name) for name in _MEASURES}
            vitals = {name: value for name, value in vitals.items() if value is not msgspec.UNSET}
            vitals["hr"] = runner.bed.hr  # withdrawn at once when the analysis restarts
        return Tile(
            bed=runner.bed.id,
            vitals=vitals,
            rhythm=notes.rhythm if vitals else "unknown",
            alarms=runner.bed.episodes,
            behind_s=round(runner.backlog_s) if runner.backlog_s > BEHIND_S else 0,
            serial=notes.serial,
            paused_s=None if paused_s is None else round(paused_s),
            profile=runner.settings.profile,
            limits=(limits.brady_bpm, limits.tachy_bpm),
            stay=place.stay.id,
            patient=place.stay.patient,
            status=place.status,
            has_own_limits=runner.settings != runner.configured,
            lead=place.lead,
            gain=place.gain,
            pulses=notes.pulses if vitals and now - notes.pulses_at < STALE_S else None,
        )
