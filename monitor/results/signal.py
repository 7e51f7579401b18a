"""An opened recording, with its leads at hand as an array."""

from collections.abc import Iterator
from functools import cached_property

import numpy as np

from adapters.block import Samples
from adapters.recording import Recording
from monitor.engine.leads import choose_leads, leads_and_rest


class Signal:
    """A Recording, and the choice of its leads. Nothing is read until it is asked for."""

    def __init__(self, source: Recording, wanted: tuple[str | int, ...] | None) -> None:
        self._source, self.wanted = source, wanted
        self.name, self.stream, self.length = source.name, source.stream, source.length
        self.comments, self.age, self.sex = source.comments, source.age, source.sex
        self.start_date, self.start_time = source.start_date, source.start_time
        self.fs, self.seconds = source.stream.fs, source.length / source.stream.fs
        self.calibrated = source.stream.calibrated
        self.leads, self.left_out = leads_and_rest(source.stream.channels, wanted)

    def __repr__(self) -> str:
        leads = ", ".join(self.leads)
        return f"<Signal {self.name}: {self.seconds:g} s of {leads} at {self.fs:g} Hz>"

    @property
    def columns(self) -> list[int]:
        """Where the leads are among all the channels."""
        return choose_leads(self.stream.channels, self.wanted)

    @cached_property
    def samples(self) -> Samples:
        """The whole of the leads in mV: a row for each instant and a column for each lead."""
        return np.concatenate([piece[:, self.columns] for piece in self.pieces()])

    def pieces(self, start: int = 0) -> Iterator[Samples]:
        """Yield every channel's samples from number `start` on, in pieces of bounded size."""
        return self._source.pieces(start)
