"""A seeded synthetic patient: a recording that knows its own true beats and episodes."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import accumulate, pairwise

import numpy as np

from adapters.block import LEAD_OFF, Channel, Samples, Stream
from adapters.errors import InputError
from simulator import artefacts, waveforms
from simulator.heartbeats import Beat, Heartbeat, schedule
from simulator.scenarios import SCENARIOS, Script, Segment
from simulator.waveforms import LEAD_VECTORS, Signal

__all__ = ["SCENARIOS", "Beat", "Episode", "Segment", "SyntheticRecording", "synthetic"]

MIN_FS_HZ, MAX_FS_HZ = 50.0, 8000.0
MAX_SCRIPT_SAMPLES = 4_000_000  # one pass through the script is held in memory
PIECE_LENGTH = 1 << 16
FADE_S = 0.2
WANDER_FADE_S = 1.5
FIBRILLATION = {"af": waveforms.f_waves, "vf": waveforms.fibrillation}


@dataclass(frozen=True, slots=True)
class Episode:
    """A true span of one rhythm or artefact, in seconds."""

    name: str
    start: float
    end: float


class SyntheticRecording:
    """A Recording that repeats one pass through a script. `synthetic` makes it."""

    comments: tuple[str, ...] = ()
    age = sex = start_date = start_time = None

    def __init__(
        self,
        name: str,
        stream: Stream,
        length: int,
        script: Script,
        heartbeats: Sequence[Heartbeat],
        one_pass: Samples,
    ) -> None:
        self.name = name
        self.stream = stream
        self.length = length
        self._script = script
        self._heartbeats = heartbeats
        self._one_pass = one_pass

    def pieces(self, start: int = 0) -> Iterator[Samples]:
        """Yield the samples from number `start` on, in pieces of bounded size."""
        for first in range(start, self.length, PIECE_LENGTH):
            rows = np.arange(first, min(first + PIECE_LENGTH, self.length))
            yield self._one_pass[rows % len(self._one_pass)]

    @cached_property
    def beats(self) -> tuple[Beat, ...]:
        """Every beat in time order, those that an artefact hides included."""
        end = self.length / self.stream.fs
        beats = (Beat(t + b.t, b.label) for t in self._pass_starts() for b in self._heartbeats)
        return tuple(beat for beat in beats if beat.t < end)

    @cached_property
    def episodes(self) -> tuple[Episode, ...]:
        """The rhythms, which cover the whole recording, and the artefacts, by start time."""
        spans = [*self._spans("rhythm"), *self._spans("artefact")]
        return tuple(sorted(spans, key=lambda episode: episode.start))

    def _spans(self, field: str) -> list[Episode]:
        fs, spans = self.stream.fs, list[Episode]()
        for offset in range(0, self.length, len(self._one_pass)):
            for segment, rows in _rows(self._script, fs):
                name = getattr(segment, field)
                start, end = (offset + rows.start) / fs, min(offset + rows.stop, self.length) / fs
                if name is None or start >= end:
                    continue
                if spans and (spans[-1].name, spans[-1].end) == (name, start):
                    start = spans.pop().start
                spans.append(Episode(name, start, end))
        return spans

    def _pass_starts(self) -> Iterator[float]:
        return (row / self.stream.fs for row in range(0, self.length, len(self._one_pass)))


def synthetic(
    scenario: str | Script,
    *,
    seed: int = 0,
    fs: float = 250.0,
    leads: Sequence[str] = ("II", "V1"),
    seconds: float | None = None,
) -> SyntheticRecording:
    """Make the recording of a scenario, given by its name in SCENARIOS or as a list of Segments.

    It lasts for one pass through the script, or is cut or repeated to last `seconds`.
    """
    script = _script(scenario)
    _check(script, seed, fs, seconds)
    names = _lead_names(leads)
    timing, texture = np.random.default_rng(seed).spawn(2)
    heartbeats = schedule(script, timing)
    dipole = _dipole(script, heartbeats, fs, texture)
    samples = (dipole @ np.array([LEAD_VECTORS[name] for name in names]).T).astype(np.float32)
    for segment, rows in _rows(script, fs):
        if segment.artefact == "lead-off":
            samples[rows] = LEAD_OFF
    return SyntheticRecording(
        name=scenario if isinstance(scenario, str) else "synthetic",
        stream=Stream(float(fs), tuple(map(Channel, names))),
        length=len(samples) if seconds is None else max(1, round(seconds * fs)),
        script=script,
        heartbeats=heartbeats,
        one_pass=samples,
    )


def _script(scenario: str | Script) -> Script:
    if not isinstance(scenario, str):
        return tuple(scenario)
    if scenario not in SCENARIOS:
        raise InputError(f"unknown scenario {scenario!r}: choose from {', '.join(SCENARIOS)}")
    return SCENARIOS[scenario]


def _check(script: Script, seed: int, fs: float, seconds: float | None) -> None:
    if not script:
        raise InputError("a script needs at least one segment")
    if seed < 0:
        raise InputError(f"seed must be at least 0, not {seed}")
    if not MIN_FS_HZ <= fs <= MAX_FS_HZ:
        raise InputError(f"fs must be {MIN_FS_HZ:g} to {MAX_FS_HZ:g} Hz, not {fs:g}")
    if seconds is not None and not 0 < seconds < math.inf:
        raise InputError(f"seconds must be a number above 0, not {seconds:g}")
    if sum(segment.seconds for segment in script) * fs > MAX_SCRIPT_SAMPLES:
        limit_s = MAX_SCRIPT_SAMPLES / fs
        raise InputError(f"a script lasts at most {limit_s:g} s at {fs:g} Hz; seconds= repeats it")


def _lead_names(leads: Sequence[str]) -> list[str]:
    standard = {name.lower(): name for name in LEAD_VECTORS}
    for lead in leads:
        if lead.lower() not in standard:
            raise InputError(f"unknown lead {lead!r}: choose from {', '.join(LEAD_VECTORS)}")
    names = [standard[lead.lower()] for lead in leads]
    if isinstance(leads, str) or not names or len(set(names)) < len(names):
        raise InputError("leads must be a list of one or more different leads")
    return names


def _rows(script: Script, fs: float) -> list[tuple[Segment, slice]]:
    edges = [round(t * fs) for t in accumulate((s.seconds for s in script), initial=0.0)]
    return [(s, slice(*pair)) for s, pair in zip(script, pairwise(edges), strict=True)]


def _dipole(
    script: Script, heartbeats: Sequence[Heartbeat], fs: float, rng: np.random.Generator
) -> Signal:
    spans = _rows(script, fs)
    dipole = artefacts.background(spans[-1][1].stop, fs, rng)
    for beat in heartbeats:
        waveforms.add_beat(dipole, fs, beat)
    for segment, rows in spans:
        length = rows.stop - rows.start
        if segment.rhythm in FIBRILLATION:
            dipole[rows] += _faded(FIBRILLATION[segment.rhythm](length, fs, rng), FADE_S * fs)
        if segment.artefact not in (None, "lead-off"):
            noise = segment.level * artefacts.interference(segment, length, fs, rng)
            fade_s = WANDER_FADE_S if segment.artefact == "wander" else FADE_S
            dipole[rows] += _faded(noise, fade_s * fs)
    return dipole


def _faded(signal: Signal, fade_length: float) -> Signal:
    """Ease both ends to zero, because a step would look like a beat."""
    rows = np.arange(len(signal))
    ramp = np.minimum(np.minimum(rows, rows[::-1]) / fade_length, 1.0)
    faded: Signal = signal * np.sin(ramp * math.pi / 2)[:, None] ** 2
    return faded
