"""Delineates a stream, a beat behind the beats that a bed finds in it."""

from collections.abc import Callable, Iterable, Iterator
from typing import NamedTuple

from adapters.block import Samples, Stream
from adapters.errors import InputError
from monitor.bed import DEFAULT
from monitor.delineate import atrous, hsdptw
from monitor.delineate.follower import Excerpt, Follower
from monitor.engine.waves import network
from monitor.engine.waves.window import Marks, View, to_samples
from monitor.events import Label
from monitor.settings import Settings

METHODS: dict[str, Callable[[View], Marks]] = {
    "network": network.delineate,
    "hsdptw": hsdptw.delineate,
    "wavelet": atrous.delineate,
}
DEFAULT_METHOD = "network"


class Waves(NamedTuple):
    """The beat at `t`, with a row of marks in seconds for each of `leads`."""

    t: float
    label: Label
    leads: tuple[str, ...]
    marks: Marks


def find_method(name: str) -> Callable[[View], Marks]:
    """Return the method with this name."""
    if name not in METHODS:
        raise InputError(f"unknown method {name!r}; choose from {', '.join(METHODS)}")
    return METHODS[name]


class Delineator:
    """Blocks of samples in, waves out. They are the same however the stream is cut into blocks."""

    def __init__(
        self, stream: Stream, *, method: str = DEFAULT_METHOD, settings: Settings = DEFAULT
    ) -> None:
        self._method = find_method(method)
        self._follower = Follower(stream, settings)
        self._fs = stream.fs
        self._leads = tuple(stream.channels[column].name for column in self._follower.columns)

    def feed(self, samples: Samples) -> list[Waves]:
        """Take the next samples in mV: a row for each instant, a column for each channel."""
        return [self._delineate(*beat) for beat in self._follower.feed(samples)]

    def finish(self) -> list[Waves]:
        """End the stream, and return the last beats."""
        return [self._delineate(*beat) for beat in self._follower.finish()]

    def run(self, blocks: Iterable[Samples]) -> Iterator[Waves]:
        """Yield the waves of a whole stream."""
        for block in blocks:
            yield from self.feed(block)
        yield from self.finish()

    def _delineate(self, excerpt: Excerpt, view: View) -> Waves:
        beat, start = excerpt.beat, excerpt.start
        marks = to_samples(self._method(view), excerpt.samples, self._fs, beat.t * self._fs - start)
        return Waves(beat.t, beat.label, self._leads, (start + marks) / self._fs)
