"""The beats of annotated records, measured by the pipeline just as a classifier will meet them."""

from collections.abc import Iterator
from copy import deepcopy
from pathlib import Path
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.signal import resample_poly

from adapters.block import Samples, Stream
from adapters.files import open_recording
from monitor.engine.alarms.finding import Findings
from monitor.engine.analysis import Analysis, Second
from monitor.engine.classify import koc, learnt
from monitor.engine.classify.classifier import Relabeller
from monitor.engine.classify.koc import Measured
from monitor.engine.classify.labels import LabelledBeat
from monitor.engine.dsp.jit import Doubles
from monitor.evaluation.episodes import inside
from monitor.evaluation.matching import match
from monitor.evaluation.reference import Reference
from monitor.events import Label
from monitor.settings import Settings

SLOW_RATE = 128
MOST_OF_A_VIEW = {"V": 250, "S": 80, "N": 500}  # so that no patient outweighs the rest
# So many beats are learnt at another gain than their normal, or a change of gain would read as V.
RESCALED, MOST_GAIN = 0.15, 10.0
_IN_MILLIVOLTS = np.array(
    [n.endswith(("area", "slope")) or n in ("positive_peak", "negative_peak") for n in koc.NAMES]
)


class Examples(NamedTuple):
    """One view of a record, with a row for each beat that was found.

    One that the reference lacks has the class N. F and Q are neither learnt from nor scored.
    """

    record: str
    as_recorded: bool  # every lead, at its own rate
    beats: list[LabelledBeat]
    measured: list[Measured]
    classes: NDArray[np.str_]


class _Deaf:
    """A listener that keeps nothing."""

    def on_beat(self, t: float, label: Label, decided: float) -> None: ...
    def on_rhythm(self, t: float, rhythm: str, onset: float) -> None: ...
    def on_pattern(self, t: float, pattern: str, onset: float) -> None: ...
    def on_second(self, second: Second) -> None: ...
    def on_closing(self, t: float, findings: Findings) -> None: ...


class _Notes(Relabeller):
    """Notes each beat and its features, and changes none."""

    def __init__(self) -> None:
        self.beats: list[LabelledBeat] = []
        self.measured: list[Measured] = []

    def relabel(self, beat: LabelledBeat, measured: Measured) -> LabelledBeat:
        self.beats.append(beat)
        self.measured.append(deepcopy(measured))
        return beat


class _Measuring(Analysis):
    """An analysis that measures its beats as it would for any classifier, but only takes notes."""

    def __init__(self, stream: Stream, leads: tuple[int] | None) -> None:
        super().__init__(stream, Settings(classifier="rr-width", leads=leads), _Deaf())
        self._relabeller = self.notes = _Notes()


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
        beats = analysis.notes.beats
        found, truth = [beat.peak_t for beat in beats], np.full(len(beats), "N")
        for theirs, ours in match(times.tolist(), found).items():
            truth[ours] = classes[theirs]
        truth[inside(np.array(found), annotated.flutter())] = "Q"
        yield Examples(record.name, number == 0, beats, analysis.notes.measured, truth)


def lessons(view: Examples, rng: np.random.Generator) -> tuple[Doubles, NDArray[np.str_]]:
    """Return the inputs and classes of a random choice of beats, at most so many of each class."""
    rows = np.concatenate(
        [
            rng.permutation(np.flatnonzero(view.classes == name))[:most]
            for name, most in MOST_OF_A_VIEW.items()
        ]
    )
    inputs = np.empty((len(rows), learnt.INPUTS))
    for place, row in enumerate(rows):
        beat = view.measured[row]
        if rng.random() < RESCALED:
            gain = MOST_GAIN ** rng.uniform(-1, 1)
            beat = beat._replace(features=beat.features * gain**_IN_MILLIVOLTS)
        inputs[place] = learnt.inputs(beat)
    return inputs, view.classes[rows]
