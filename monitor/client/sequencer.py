"""A client's place in the series of alarms: it lets each through once, and in order."""

from collections import deque
from dataclasses import dataclass

from monitor.client.protocol import GetAlarms, GetState, Heartbeat, Page, State
from monitor.events import Alarm, Event

REMEMBERED = 10_000
"""How many alarms passed since the last heartbeat are known again after a restart."""


@dataclass(frozen=True, slots=True)
class Missed:
    """The alarm events with the serials `first` to `last` can no longer be had."""

    first: int
    last: int


def serial_of(alarm: Alarm) -> int:
    """Return the serial of a live alarm, and 0 for any other."""
    return alarm.serial or 0


class Sequencer:
    """Takes what the sockets bring, and appends what is due to `out`.

    `cursor` is the last serial passed on, and None until it is known where to begin.
    """

    def __init__(self, since: int | None, journal: str | None) -> None:
        self.cursor = since
        self.journal = journal
        self.out: deque[Event | Missed] = deque()
        self._run: str | None = None
        self._newest = 0
        self._held: dict[int, Alarm] = {}
        self._unconfirmed: deque[Alarm] = deque(maxlen=REMEMBERED)
        self._passed: dict[int, Alarm] = {}

    def wanted(self) -> GetState | GetAlarms | None:
        """Return the request that would let the series go on, if one is needed."""
        if self._run is None:
            return None
        if self.cursor is None:
            return GetState()
        return GetAlarms(since=self.cursor) if self._newest > self.cursor else None

    def on_heartbeat(self, beat: Heartbeat) -> None:
        """Learn the newest serial, and follow a restart of the service."""
        if beat.run != self._run:
            self._begin_run(beat)
        self._unconfirmed.clear()
        self._newest = max(self._newest, beat.serial)
        self._release()

    def on_alarm(self, alarm: Alarm) -> None:
        """Take a published alarm."""
        serial = serial_of(alarm)
        if self.cursor is None or serial > self.cursor:
            self._held[serial] = alarm
            self._newest = max(self._newest, serial)
        if self._run is not None:
            self._release()

    def on_reply(self, reply: State | Page) -> bool:
        """Take the answer to `wanted`. Return False if it came from another run, and is useless."""
        if reply.run != self._run:
            return False
        if isinstance(reply, Page):
            self._held |= {serial_of(alarm): alarm for alarm in reply.alarms}
            self._advance(reply.next)
        elif self.cursor is None:
            self._held |= {serial_of(a): a for bed in reply.beds for a in bed.alarms}
            self._held |= {serial_of(alarm): alarm for alarm in reply.service_alarms}
            self.out.extend(self._held[s] for s in sorted(self._held) if s <= reply.serial)
            self._held = {s: alarm for s, alarm in self._held.items() if s > reply.serial}
            self.cursor = reply.serial
            self._release()
        return True

    def give_up(self) -> None:
        """Go on without what is missing, since nothing answers requests."""
        if self.cursor is None:
            self.cursor = min(self._held, default=self._newest + 1) - 1
        self._advance(self._newest)

    def _begin_run(self, beat: Heartbeat) -> None:
        if self.cursor is not None:
            if self.journal not in (None, beat.journal):
                self.cursor = 0
            elif self._run is not None:  # serials that were never stored are used again
                self.cursor = min(self.cursor, beat.resumed)
            else:
                self.cursor = min(self.cursor, beat.serial)
        if self._run is not None:
            self._held.clear()  # which run they came from is not known, so ask again
            self._newest = 0
        self._passed = {serial_of(alarm): alarm for alarm in self._unconfirmed}
        self._run, self.journal = beat.run, beat.journal

    def _advance(self, goal: int) -> None:
        assert self.cursor is not None
        for serial in [*sorted(s for s in self._held if s <= goal), goal + 1]:
            if serial > self.cursor + 1:
                self.out.append(Missed(self.cursor + 1, serial - 1))
                self.cursor = serial - 1
            self._release()
            self._held.pop(serial, None)

    def _release(self) -> None:
        while self.cursor is not None and (alarm := self._held.pop(self.cursor + 1, None)):
            self.cursor += 1
            if self._passed.pop(self.cursor, None) != alarm:
                self._unconfirmed.append(alarm)
                self.out.append(alarm)
