"""Cleans a recording in overlapping windows, which lie at fixed places in it.

So memory is bounded, and the result depends neither on the size of the pieces that the file yields
nor on where the reading starts.
"""

from collections.abc import Callable, Iterator

import numpy as np
from numpy.typing import NDArray

from adapters.block import Kind, Samples
from adapters.recording import Recording
from monitor.engine.detect.detector import check_rate
from monitor.engine.detect.trust import STILL_MV
from monitor.engine.dsp.bridge import LARGEST
from monitor.engine.dsp.jit import Doubles

STEP_S = 120
MARGIN_S = 8  # on each side: every method has forgotten an edge by then
BREAK_S = 1.0  # a lead that is lost or constant for so long is cleaned apart on each side
GRAIN_MV = STILL_MV  # of the amplifier's noise stays: by that a live lead is told from a dead one
FLAT_MV = 2 * STILL_MV  # exact zeros would pass for what a device sends when a lead is off

Method = Callable[[Doubles, float], Doubles]


class Cleaned:
    """A Recording with its ECG leads cleaned. Other channels and lost samples stay the same."""

    def __init__(self, source: Recording, method: Method) -> None:
        check_rate(source.stream.fs)
        self._source, self._method = source, method
        self.name, self.stream, self.length = source.name, source.stream, source.length
        self.comments, self.age, self.sex = source.comments, source.age, source.sex
        self.start_date, self.start_time = source.start_date, source.start_time

    def pieces(self, start: int = 0) -> Iterator[Samples]:
        """Yield the samples from number `start` on, in pieces of bounded size."""
        if start >= self.length:
            return
        fs, channels = self.stream.fs, self.stream.channels
        step, margin = round(STEP_S * fs), round(MARGIN_S * fs)
        firsts = range(start - start % step, self.length, step)
        held_from = max(firsts[0] - margin, 0)
        source, held = self._source.pieces(held_from), np.empty((0, len(channels)), np.float32)
        for first in firsts:
            begin, end = max(first - margin, 0), min(first + step + margin, self.length)
            held, held_from = _filled(held[begin - held_from :], source, end - begin), begin
            window = held[: end - begin].copy()
            for column, channel in enumerate(channels):
                if channel.kind is Kind.ECG:
                    window[:, column] = clean_lead(window[:, column], fs, self._method)
            yield window[max(first, start) - begin : first + step - begin]


def _filled(held: Samples, source: Iterator[Samples], count: int) -> Samples:
    """Return `held`, extended by the source's pieces to at least so many samples."""
    parts, lacking = [held], count - len(held)
    while lacking > 0 and (piece := next(source, None)) is not None:
        parts.append(piece)
        lacking -= len(piece)
    return np.concatenate(parts)


def clean_lead(lead: Samples, fs: float, method: Method) -> Samples:
    """Clean one lead. A short gap is bridged for the filters, and a flat stretch lies near zero.

    No filter runs across a break, where it would smear a step and put life into a dead lead.
    """
    known = np.abs(lead) < LARGEST
    result = np.where(known, np.float32(FLAT_MV), lead)
    margin = round(MARGIN_S * fs)
    for begin, end in _unbroken(lead, known, round(BREAK_S * fs)):
        places = begin + np.flatnonzero(known[begin:end])
        if len(places):
            bridged = np.interp(np.arange(places[0], places[-1] + 1), places, lead[places])
            mirrored = np.pad(bridged - bridged.mean(), margin, mode="symmetric")
            grain = GRAIN_MV * np.sign(np.diff(mirrored, prepend=0))
            result[places] = (method(mirrored, fs) + grain)[margin + places - places[0]]
    return result


def _unbroken(lead: Samples, known: NDArray[np.bool_], shortest: int) -> Iterator[tuple[int, int]]:
    """Yield the stretches between those that are lost or constant for `shortest` samples."""
    values = np.where(known, lead, np.inf)
    changes = np.flatnonzero(np.r_[True, values[1:] != values[:-1], True])
    breaks = np.flatnonzero(np.diff(changes) >= shortest)
    yield from zip([0, *changes[breaks + 1]], [*changes[breaks], len(lead)], strict=True)
