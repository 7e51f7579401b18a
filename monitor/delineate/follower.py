"""Follows a bed's beats through the signal, and cuts out each with its neighbours."""

import math
from collections import deque
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from adapters.block import Samples, Stream
from adapters.errors import InputError
from monitor.bed import Bed
from monitor.delineate.neighbours import Neighbour, average
from monitor.engine.dsp.timebase import RATE
from monitor.engine.leads import choose_leads
from monitor.engine.waves.window import LENGTH, R, View, Wave, cut, interval
from monitor.events import Beat, Event
from monitor.settings import Settings

BEFORE_S, AFTER_S = (R + 1) / RATE, (LENGTH - R + 1) / RATE
EARLIER_BEATS = 8  # averaged with a beat, as is the one after it
LONGEST_RR_S = 4.0  # beats further apart are not neighbours
LATEST_BEAT_S = 20.0  # a bed reports a beat well within this, even while it learns
SLICE_S = 8.0  # the most that is taken in at once


class Excerpt(NamedTuple):
    """A beat, and the samples around it, of which the first is number `start` of the stream."""

    beat: Beat
    start: int
    samples: Wave
    window: Neighbour


class Follower:
    """Yields each beat once the next is known. Memory is bounded, and blocks may be any size."""

    def __init__(self, stream: Stream, settings: Settings) -> None:
        self._bed = Bed(stream.fs, stream.channels, settings=settings)
        self._fs, self._channels = stream.fs, len(stream.channels)
        self.columns = choose_leads(stream.channels, settings.leads)
        capacity = math.ceil((BEFORE_S + LATEST_BEAT_S + SLICE_S) * stream.fs)
        self._ring = np.zeros((len(self.columns), capacity), np.float32)
        self._count = 0
        self._uncut: deque[Beat] = deque()
        self._held: Excerpt | None = None
        self._earlier: deque[Neighbour] = deque(maxlen=EARLIER_BEATS)

    def feed(self, samples: Samples) -> Iterator[tuple[Excerpt, View]]:
        """Take the next samples, a row for each instant and a column for each channel."""
        if samples.ndim != 2 or samples.shape[1] != self._channels:
            shape = f"(n, {self._channels}), not {samples.shape}"
            raise InputError(f"samples must have the shape {shape}")
        size = int(SLICE_S * self._fs)
        for first in range(0, len(samples), size):
            block = samples[first : first + size]
            self._note(self._bed.feed(block))
            places = np.arange(self._count, self._count + len(block)) % self._ring.shape[1]
            self._ring[:, places] = block[:, self.columns].T
            self._count += len(block)
            while self._uncut and self._stop(self._uncut[0]) <= self._count:
                yield from self._advance(self._uncut.popleft())
            if self._held and self._bed.t - self._held.beat.t > LONGEST_RR_S + LATEST_BEAT_S:
                yield from self._release(None)

    def finish(self) -> Iterator[tuple[Excerpt, View]]:
        """End the stream, and yield the last beats."""
        self._note(self._bed.finish())
        while self._uncut:
            yield from self._advance(self._uncut.popleft())
        yield from self._release(None)

    def _note(self, events: list[Event]) -> None:
        self._uncut.extend(event for event in events if isinstance(event, Beat))

    def _stop(self, beat: Beat) -> int:
        return math.ceil((beat.t + AFTER_S) * self._fs) + 1

    def _advance(self, beat: Beat) -> Iterator[tuple[Excerpt, View]]:
        start = max(math.floor((beat.t - BEFORE_S) * self._fs), 0)
        places = np.arange(start, min(self._stop(beat), self._count))
        samples = self._ring.take(places, axis=1, mode="wrap")
        rr = beat.t - self._held.beat.t if self._held else math.nan
        near = 0 < rr <= LONGEST_RR_S
        wave = cut(samples, self._fs, round(beat.t * self._fs - start, 6))
        window = Neighbour(wave, rr if near else math.nan)
        yield from self._release(window if near else None)
        self._held = Excerpt(beat, start, samples, window)

    def _release(self, following: Neighbour | None) -> Iterator[tuple[Excerpt, View]]:
        held, self._held = self._held, None
        if held is None:
            return
        own, others = held.window, list(self._earlier)
        if following:
            others.append(following)
            self._earlier.append(own)
        else:
            self._earlier.clear()
        before, after = own.rr_before, following.rr_before if following else math.nan
        before, after = (after if math.isnan(before) else before), (after if following else before)
        yield held, View(own.wave, average(own, others), interval(before), interval(after))
