"""Fuses the leads' detections into one stream of beats.

Detections that coincide make one complex, which is examined in every lead. A convincing complex is
a beat at once. A doubtful one waits for the beat after it, and is kept only if the rhythm is more
plausible with it than without.
"""

import math
from bisect import insort
from collections import deque
from collections.abc import Callable
from operator import attrgetter

import msgspec

from monitor.classify.shapes import Shapes
from monitor.classify.templates import SETTLED
from monitor.detect import plausibility
from monitor.detect.evidence import LOOK_AHEAD, Evidence
from monitor.detect.thresholds import NEVER
from monitor.detect.track_record import STRANGE_ERROR, TrackRecord
from monitor.dsp.timebase import RATE, span

COINCIDENT = span(0.10)
REFRACTORY = span(0.18)
PR_INTERVAL = span(0.18)
PATIENCE = span(1.39)  # the longest that a decision is put off
SURE, HOPELESS = 5.0, -6.0  # points

CLEAN_ERROR = 0.12


_NEAR = attrgetter("near")


class _Proposal(msgspec.Struct, gc=False):
    near: int
    lead: int  # that placed it
    votes: int
    due: int
    guessed: bool = False  # no detector proposed it


class _Candidate(msgspec.Struct, gc=False):
    evidence: Evidence
    points: float


class Fusion:
    """Takes detections, and calls `accept(at, now, points, clutter)` for each beat."""

    def __init__(self, shapes: Shapes, accept: Callable[[int, int, float, float], None]) -> None:
        self.due = NEVER
        """When `advance` must next be called."""
        self.sure = 0
        """The sample of the last beat that was more than a guess."""
        self.record = TrackRecord()
        self._shapes = shapes
        self._accept = accept
        self._proposals: list[_Proposal] = []
        self._doubtful: list[_Candidate] = []
        self._last = -NEVER
        self._ectopic = False  # the last beat was unlike the normal one
        self._examined = -NEVER
        self._previous: Evidence | None = None  # the last complex that was probably a beat
        self._intervals: deque[float] = deque(maxlen=9)

    @property
    def latest(self) -> int:
        """The sample of the last beat, or of a later complex that may yet prove to be one."""
        if not self._doubtful:
            return self._last
        likely = [c.evidence.at for c in self._doubtful if c.points > 0]
        return max([self._last, *likely])

    def propose(self, near: int, lead: int, now: int) -> None:
        """Take one lead's detection at sample `near`."""
        for proposal in self._proposals:
            if abs(proposal.near - near) <= COINCIDENT:
                error = self._shapes.errors.item
                if proposal.guessed or error(lead) < error(proposal.lead) / 2:
                    proposal.near, proposal.lead, proposal.guessed = near, lead, False
                    proposal.due = max(near + LOOK_AHEAD, now + 1)
                    self._schedule(now)
                proposal.votes |= 1 << lead
                return
        if near - self._last > COINCIDENT and abs(near - self._examined) > COINCIDENT // 2:
            due = max(near + LOOK_AHEAD, now + 1)
            insort(self._proposals, _Proposal(near, lead, 1 << lead, due), key=_NEAR)
            self._schedule(now)

    def advance(self, now: int) -> None:
        """Make the decisions that are due."""
        while self._proposals and self._proposals[0].due <= now:
            self._examine(self._proposals.pop(0), now)
        while self._doubtful and self._doubtful[0].evidence.at + PATIENCE <= now:
            kept = self._best_sequence(now - LOOK_AHEAD, closed=False)
            first = self._doubtful.pop(0)
            if kept and kept[0] is first:
                self._take(first, now)
        self._schedule(now)

    def flush(self, end: int, now: int) -> None:
        """Decide on everything, for a stream that ended at sample `end`."""
        while self._proposals:
            self._examine(self._proposals.pop(0), now)
        self._settle(end, now, closed=False)
        self.due = NEVER

    def _schedule(self, now: int) -> None:
        due = self._proposals[0].due if self._proposals else NEVER
        if self._doubtful:
            due = min(due, self._doubtful[0].evidence.at + PATIENCE)
        self.due = due if due > now else now

    def _examine(self, proposal: _Proposal, now: int) -> None:
        self._examined = self._examined if proposal.guessed else proposal.near
        e = self._shapes.examine(proposal.near, proposal.votes)
        if not e.expected_error or e.at - self._last < REFRACTORY:
            return
        if plausibility.is_too_small(e):
            return
        if proposal.guessed and e.normal_error > STRANGE_ERROR and e.known_use:
            return
        learning = e.known_use < SETTLED - 1
        candidate = _Candidate(e, plausibility.looks(e, self.record.clutter, learning))
        t_wave = plausibility.as_t_wave(e, self._previous) if self._previous else 0.0
        candidate.points += t_wave
        if t_wave > -SURE:
            self.record.add(e, candidate.points, learning)
        if candidate.points > 1:
            self._previous = e
        bar = SURE + 4 * (e.at - self._last < 2 * REFRACTORY)
        if e.normal_error > STRANGE_ERROR and e.over_after < 0.5 and e.size < 0.3:
            # A tall P wave can take the place of its QRS in a detector: look for that QRS.
            near, bar = e.at + PR_INTERVAL, math.inf
            if not any(abs(other.near - near) < COINCIDENT for other in self._proposals):
                guess = _Proposal(near, 0, proposal.votes, near + LOOK_AHEAD, guessed=True)
                insort(self._proposals, guess, key=_NEAR)
        if candidate.points > bar:
            if self._doubtful:
                self._settle(e.at, now, closed=True)
            self._take(candidate, now)
        elif candidate.points > HOPELESS:
            self._doubtful.append(candidate)
            self._doubtful.sort(key=lambda waiting: waiting.evidence.at)

    def _settle(self, until: int, now: int, closed: bool) -> None:
        if self._doubtful:
            kept = self._best_sequence(until, closed)
            self._doubtful = [c for c in self._doubtful if c.evidence.at > until]
            for candidate in kept:
                self._take(candidate, now)

    def rhythm(self) -> tuple[float, float]:
        """Return the usual interval in seconds, and how regular the rhythm is, from 0 to 1."""
        if len(self._intervals) < 3:
            return 0.8, 0.0
        usual = sorted(self._intervals)[len(self._intervals) // 2]
        on_time = sum(abs(interval - usual) < 0.15 * usual for interval in self._intervals)
        return usual, (on_time - 1) / 8

    def _best_sequence(self, until: int, closed: bool) -> list[_Candidate]:
        """Return the doubtful complexes that best lead up to sample `until`, a beat if `closed`."""
        usual, regularity = self.rhythm()
        if self._ectopic and self.record.error < CLEAN_ERROR:
            regularity *= 0.3  # one ventricular beat is often the first of several

        def link(start: int, stop: int) -> float:
            if stop - start < REFRACTORY:
                return -1e9
            return plausibility.timing((stop - start) / RATE, usual, regularity)

        paths: list[tuple[float, int, list[_Candidate]]] = [(0.0, self._last, [])]
        for candidate in self._doubtful:
            at = candidate.evidence.at
            points, _, path = max(
                ((points + link(end, at), end, path) for points, end, path in paths),
                key=lambda option: option[0],
            )
            paths.append((points + candidate.points, at, [*path, candidate]))
        wait = 0 if closed else span(usual)  # a beat that is not yet overdue may still come on time
        return max(paths, key=lambda p: p[0] + link(p[1], max(until, p[1] + wait)))[2]

    def _take(self, candidate: _Candidate, now: int) -> None:
        at = candidate.evidence.at
        if at - self._last >= REFRACTORY:
            if at - self._last < span(3):
                self._intervals.append((at - self._last) / RATE)
            self._last, self._ectopic = at, candidate.evidence.normal_error > 2 * STRANGE_ERROR
            self.sure = at if candidate.points > SURE - 1 else self.sure
            self._accept(at, now, candidate.points, self.record.clutter)
