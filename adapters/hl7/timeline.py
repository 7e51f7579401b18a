"""Lays one bed's waves on one time axis, at the rate of its ECG, and cuts that into blocks."""

from collections import deque
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field

import numpy as np

from adapters.block import MISSING, Block, Channel, Kind, Samples, Stream
from adapters.errors import InputError
from adapters.hl7.waves import MAX_WAVES, Wave

SLACK_S = 0.1
"""A wave continues the last if its stamp is this near that one's end, or half its length."""

LATE_S, STEP_BACK_MESSAGES = 10.0, 3
"""So many unseen messages in a row, further back than this, mean that the clock was set back."""

REMEMBERED = 900
"""How many messages are known again when they are resent."""

ABSENT_S = 30.0
"""A lead that is not sent for this long leaves the stream. A pulse stays, as missing samples."""

LONGEST_GAP_S = 86_400.0
MAX_LEADS = 16


@dataclass(slots=True)
class _Track:
    """A channel's pieces that are not yet in a block, each with the index of its first sample."""

    fs: float
    end: int
    awaited: bool = True
    beside: frozenset[Channel] = frozenset()  # what its last message had
    missed: int = 0  # the samples that have gone out since its last
    pieces: deque[tuple[int, Samples]] = field(default_factory=lambda: deque(maxlen=MAX_WAVES))


class Timeline:
    """Channels may come in one message or in several.

    A stretch goes out once every channel has reached its end, or the ECG has gone on without one.
    """

    def __init__(self) -> None:
        self._tracks: dict[Channel, _Track] = {}
        self._stream = Stream(0.0, ())
        self._fs = 0.0
        self._origin: float | None = None  # the sender's time at index 0
        self._next = self._gap = 0
        self._seen: dict[int, None] = {}
        self._behind: list[Sequence[Wave]] = []

    def staleness(self, waves: Sequence[Wave]) -> str | None:
        """Return "duplicate" or "late" if a message brings nothing new, and else None.

        Call it once for each message, before `take`.
        """
        first = min(waves, key=lambda wave: wave.channel.kind is not Kind.ECG)
        if first.start is None:
            return None
        mark = hash((first.channel, first.start, first.values.tobytes()))
        if mark in self._seen:
            return "duplicate"
        self._seen[mark] = None
        if len(self._seen) > REMEMBERED:
            del self._seen[next(iter(self._seen))]
        behind_s = min(map(self._behind_s, waves))
        # A channel that joins may be too late for this stretch, and must be awaited for the next.
        awaited = [channel for channel, track in self._tracks.items() if track.awaited]
        joins = behind_s <= LATE_S and any(wave.channel not in awaited for wave in waves)
        if joins or behind_s < -_slack_s(first):
            if first.channel.kind is Kind.ECG:
                self._behind.clear()
            return None
        if behind_s > LATE_S and first.channel.kind is Kind.ECG:
            if len(self._behind) + 1 >= STEP_BACK_MESSAGES:
                return None
            self._behind.append(waves)
        return "late"

    def take(self, waves: Sequence[Wave]) -> list[Block]:
        """Take a message that is not stale, and return the blocks that it completes."""
        leads = {wave.channel for wave in waves if wave.channel.kind is Kind.ECG}
        if len(leads) > MAX_LEADS:
            raise InputError(f"a bed has at most {MAX_LEADS} ECG leads")
        if not (leads and self._behind):
            return self._take(waves)
        held, self._behind = self._behind, []
        blocks = self.flush()
        self._origin, self._gap = None, self._gap + round(self._fs)  # the true gap is unknown
        return blocks + [block for message in (*held, waves) for block in self._take(message)]

    def restart(self) -> None:
        """Begin afresh, for another patient. Resent messages are still known."""
        self._tracks, self._fs, self._origin, self._behind = {}, 0.0, None, []
        self._next = self._gap = 0

    def flush(self) -> list[Block]:
        """Return the ECG that waits for another channel."""
        return list(self._cut(self._ecg_end()))

    def _take(self, waves: Sequence[Wave]) -> list[Block]:
        leads = [wave for wave in waves if wave.channel.kind is Kind.ECG]
        blocks = self._set_rate(leads) if leads else []
        if not self._fs:
            return []
        if leads:
            self._anchor(min(leads, key=lambda wave: wave.start or 0))
        present = frozenset(wave.channel for wave in waves)
        for track in self._tracks.values():
            if track.beside & present:  # it comes now or not at all
                track.awaited = False
        for wave in waves:
            self._tracks.setdefault(wave.channel, _Track(wave.fs, self._next)).beside = present
        in_order = sorted(waves, key=lambda w: (w.channel.kind is not Kind.ECG, w.start or 0))
        starts = [self._lay(wave) for wave in in_order]
        if leads:
            blocks += self._cut(passed := min(starts[: len(leads)]))
            self._give_up(passed)
        ends = [track.end for track in self._tracks.values() if track.awaited]
        return blocks + list(self._cut(min([self._ecg_end(), *ends])))

    def _set_rate(self, leads: list[Wave]) -> list[Block]:
        """Begin a new axis at the first ECG, and when its rate or too many of its leads change."""
        tracks = self._tracks
        changed = any(w.channel in tracks and tracks[w.channel].fs != w.fs for w in leads)
        names = {c for c in tracks if c.kind is Kind.ECG} | {wave.channel for wave in leads}
        if self._fs and not changed and len(names) <= MAX_LEADS:
            return []
        blocks, fs = self.flush(), max(wave.fs for wave in leads)
        if self._origin is not None:
            self._origin += self._next / self._fs
        self._fs, self._tracks, self._next = fs, {}, 0
        return blocks

    def _anchor(self, lead: Wave) -> None:
        """Follow the sender's clock, so that its drift against the samples never adds up."""
        if lead.start is None:
            return
        track = self._tracks.get(lead.channel)
        end_s = (max(track.end, self._next) if track else self._next) / self._fs
        if self._origin is None or abs(lead.start - self._origin - end_s) <= _slack_s(lead):
            self._origin = lead.start - end_s

    def _behind_s(self, wave: Wave) -> float:
        """How long before the present of its channel a wave ends."""
        if wave.start is None or self._origin is None:
            return -np.inf
        track = self._tracks.get(wave.channel)
        present = self._origin + max(track.end if track else 0, self._next) / self._fs
        return present - wave.start - len(wave.values) / wave.fs

    def _lay(self, wave: Wave) -> int:
        """Add a wave to its track, and return the index at which it begins."""
        track, values = self._tracks[wave.channel], wave.values
        step, slack = self._fs / wave.fs, _slack_s(wave) * self._fs
        at = first = max(track.end, self._next)
        if wave.start is not None and self._origin is not None:
            at = round((wave.start - self._origin) * self._fs)
        if abs(at - first) > slack:
            first = at
        elif wave.channel.kind is Kind.ECG:
            at = first
        end = at + round(len(values) * step)
        if wave.channel.kind is not Kind.ECG and abs(end - self._ecg_end()) <= slack:
            end = self._ecg_end()
        if (step, at, end) != (1, first, first + len(values)):
            places = np.arange(len(values)) * step
            values = np.interp(np.arange(first - at, end - at), places, values).astype(np.float32)
        if (old := max(track.end - first, 0)) < len(values):
            track.pieces.append((first + old, values[old:]))
            track.end = end
        track.awaited = True
        return first

    def _give_up(self, passed: int) -> None:
        """Stop waiting for the channels that the ECG has left behind."""
        for channel, track in list(self._tracks.items()):
            if track.end < passed and track.missed:
                track.awaited = False
                if channel.kind is Kind.ECG and track.missed > ABSENT_S * self._fs:
                    del self._tracks[channel]

    def _ecg_end(self) -> int:
        ends = (track.end for channel, track in self._tracks.items() if channel.kind is Kind.ECG)
        return max(ends, default=self._next)

    def _cut(self, until: int) -> Iterator[Block]:
        """Yield the blocks up to an index. Where no lead has samples, there is a gap."""
        while self._next < until:
            for track in self._tracks.values():
                while track.pieces and track.pieces[0][0] + len(track.pieces[0][1]) <= self._next:
                    track.pieces.popleft()
            heads = [
                t.pieces[0] for c, t in self._tracks.items() if c.kind is Kind.ECG and t.pieces
            ]
            first, values = min(heads, key=lambda head: head[0], default=(until, np.empty(0)))
            if first > self._next:
                self._gap += min(first, until) - self._next
                self._next = min(first, until)
            else:
                yield self._block(min(until, first + len(values)))

    def _block(self, end: int) -> Block:
        begin, stream = self._next, Stream(self._fs, tuple(self._tracks))
        if stream != self._stream:
            self._stream = stream
        samples = np.full((end - begin, len(self._tracks)), MISSING, np.float32)
        for column, track in enumerate(self._tracks.values()):
            track.missed = track.missed + end - begin if track.end <= begin else 0
            for first, values in track.pieces:
                low, high = max(first, begin), min(first + len(values), end)
                if low < high:
                    samples[low - begin : high - begin, column] = values[low - first : high - first]
        gap, self._gap, self._next = min(self._gap, round(LONGEST_GAP_S * self._fs)), 0, end
        return Block(self._stream, samples, gap)


def _slack_s(wave: Wave) -> float:
    return min(SLACK_S, len(wave.values) / wave.fs / 2)
