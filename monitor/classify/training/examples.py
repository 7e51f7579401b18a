"""The beats of annotated records, measured by the pipeline just as a classifier will meet them."""

from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.signal import resample_poly

from adapters.block import Samples, Stream
from adapters.files import open_recording
from monitor.alarms.finding import Findings
from monitor.analysis import Analysis, Second
from monitor.classify import learnt
from monitor.classify.koc import Measured
from monitor.classify.labels import LabelledBeat
from monitor.dsp.jit import Doubles
from monitor.evaluation.episodes import inside
from monitor.evaluation.matching import match
from monitor.evaluation.reference import Reference
from monitor.events import Label
from monitor.settings import Settings

SLOW_RATE = 128
MOST_OF_A_VIEW = {"V": 250, "S": 80, "N": 500}  # so that no patient outweighs the rest


class Examples(NamedTuple):
    """One view of a record, with a row for each beat that the reference calls N, S or V.

    A detection that is no beat counts as N.
    """

    record: str
    as_recorded: bool  # every lead, at its own rate
    inputs: Doubles
    classes: NDArray[np.str_]


class _Deaf:
    """A listener that keeps nothing."""

    def on_beat(self, t: float, label: Label, decided: float) -> None: ...
    def on_rhythm(self, t: float, rhythm: str, onset: float) -> None: ...
    def on_pattern(self, t: float, pattern: str, onset: float) -> None: ...
    def on_second(self, second: Second) -> None: ...
    def on_closing(self, t: float, findings: Findings) -> None: ...


class _Measuring(Analysis):
    """An analysis that notes each beat's time and inputs, and needs no weights."""

    def __init__(self, stream: Stream, leads: tuple[int] | None) -> None:
        super().__init__(stream, Settings(classifier="rr-width", leads=leads), _Deaf())
        self.times: list[float] = []
        self.inputs: list[Doubles] = []

    def _relabel(self, beat: LabelledBeat, measured: Measured) -> LabelledBeat:
        self.times.append(beat.peak_t)
        self.inputs.append(learnt.inputs(measured))
        return beat


def views_of(record: Path) -> Iterator[Examples]:
    """Yield a record's beats as recorded, at a low sampling rate, and in each lead alone."""
    recording = open_recording(f"{record}.hea")
    stream, samples = recording.stream, np.concatenate(list(recording.pieces()))
    annotated = Reference(record, stream.fs, recording.length / stream.fs).annotations()
    times, classes = annotated.beats()
    slow = np.ascontiguousarray(resample_poly(samples, SLOW_RATE, round(stream.fs)), np.float32)
    views: list[tuple[Stream, Samples, tuple[int] | None]] = [
        (stream, samples, None),
        (Stream(SLOW_RATE, stream.channels), slow, None),
        *((stream, samples, (lead,)) for lead in range(len(stream.channels))),
    ]
    for number, (seen, signal, leads) in enumerate(views):
        analysis = _Measuring(seen, leads)
        analysis.feed(signal)
        analysis.finish()
        truth = np.full(len(analysis.times), "N")
        for theirs, ours in match(times.tolist(), analysis.times).items():
            truth[ours] = classes[theirs]
        kept = np.isin(truth, list(MOST_OF_A_VIEW))
        kept &= ~inside(np.array(analysis.times), annotated.flutter())
        yield Examples(record.name, number == 0, np.array(analysis.inputs)[kept], truth[kept])


def thinned(view: Examples, rng: np.random.Generator) -> Examples:
    """Return a random choice of the beats, with at most so many of each class."""
    rows = np.concatenate(
        [
            rng.permutation(np.flatnonzero(view.classes == name))[:most]
            for name, most in MOST_OF_A_VIEW.items()
        ]
    )
    return view._replace(inputs=view.inputs[rows], classes=view.classes[rows])
