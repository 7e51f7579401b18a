"""One patient's monitor: blocks of samples in, events out. It has no clock, socket or file."""

from collections import Counter
from collections.abc import Iterable, Sequence
from numbers import Integral, Real
from typing import Self

import numpy as np
from numpy.typing import ArrayLike

from adapters.block import Block, Channel, Samples, Stream
from adapters.channels import kind_of
from adapters.errors import InputError
from monitor.alarms.conditions import CONDITIONS
from monitor.alarms.finding import Finding
from monitor.analysis import Analysis, Second
from monitor.dsp.bridge import LARGEST
from monitor.events import Alarm, AlarmState, Beat, Event, Gap, Label, Pattern, Rhythm, Vitals
from monitor.settings import Settings

LONGEST_BRIDGED_GAP_S = 60.0  # after a longer one, the patient is learnt afresh
DEFAULT = Settings()


class Bed:
    """Analyses one stream. The events are the same however the stream is cut into blocks.

    `fs` is the sampling rate in Hz. `channels` names the columns; a name such as PLETH, ABP or RESP
    marks a channel that is not ECG.
    """

    def __init__(
        self,
        fs: float,
        channels: Sequence[str | Channel] = ("ECG",),
        *,
        id: str = "bed",
        settings: Settings = DEFAULT,
    ) -> None:
        self._set_up(id, settings)
        names = [channels] if isinstance(channels, str) else channels
        if not isinstance(fs, Real):
            raise InputError(f"the sampling rate must be a number of Hz, not {fs!r}")
        if not isinstance(names, Iterable):
            raise InputError(f"channels must be a list of names, not {channels!r}")
        named = (c if isinstance(c, Channel) else Channel(c, kind_of(c)) for c in names)
        self._open(Stream(float(fs), tuple(named)))

    @classmethod
    def waiting(cls, *, id: str = "bed", settings: Settings = DEFAULT) -> Self:
        """Return a bed whose stream will be described by the first block that is pushed."""
        bed = cls.__new__(cls)
        bed._set_up(id, settings)
        return bed

    def _set_up(self, id: str, settings: Settings) -> None:
        self.id = id
        self.hr: float | None = None
        self._settings = settings
        self._analysis: Analysis | None = None
        self._origin = 0.0  # when the present analysis began
        self._events: list[Event] = []
        self._counts: Counter[type] = Counter()
        self._active: dict[str, Alarm] = {}
        self._found: dict[str, Finding] = {}
        self._reported: dict[str, Finding] = {}

    @property
    def stream(self) -> Stream | None:
        """The sampling rate and channels, once they are known."""
        return self._analysis.stream if self._analysis else None

    @property
    def t(self) -> float:
        """The seconds of signal since the stream began, gaps included."""
        return self._origin + (self._analysis.t if self._analysis else 0.0)

    @property
    def alarms(self) -> list[Alarm]:
        """The latest event of each active alarm."""
        return list(self._active.values())

    def feed(self, samples: ArrayLike) -> list[Event]:
        """Take the next samples and return the events that they bring.

        `samples` has a row for each instant and a column for each channel; a single channel may be
        a flat array. ECG is in millivolts. NaN is a missing sample, and +inf marks a lead as off.
        """
        analysis = self._running()
        block = _as_block(samples, len(analysis.stream.channels))
        if len(block) and "signal_lost" in self._reported:
            del self._reported["signal_lost"]
            analysis.interrupt()
            self._update_alarms(self.t)
        analysis.feed(block)
        return self._drain()

    def skip(self, samples: int, cause: str = "lost") -> list[Event]:
        """Account for so many samples that never arrived."""
        if not isinstance(samples, Integral) or samples < 0:
            raise InputError(f"a gap is a whole number of samples, not {samples!r}")
        self._skip(int(samples), cause)
        return self._drain()

    def finish(self) -> list[Event]:
        """End the stream, and return the last events."""
        self._close()
        return self._drain()

    def push(self, block: Block) -> list[Event]:
        """Take a source's block, which may start or change the stream, or follow a gap."""
        if block.stream != self.stream:
            self._open(block.stream)
        self._skip(block.gap, "lost")
        return self.feed(block.samples)

    def report(self, condition: str, reason: str | None) -> list[Event]:
        """Raise a technical alarm for something outside the signal, or clear it with None."""
        if condition not in CONDITIONS or not CONDITIONS[condition].technical:
            choices = ", ".join(name for name, kind in CONDITIONS.items() if kind.technical)
            raise InputError(f"no technical condition {condition!r}; choose from {choices}")
        if reason is None:
            self._reported.pop(condition, None)
        else:
            self._reported.setdefault(condition, Finding(self.t - self._origin, reason))
            self.hr = None if condition == "signal_lost" else self.hr
        self._update_alarms(self.t)
        return self._drain()

    def restart(self) -> None:
        """Discard the state of the analysis. Time, sequence numbers and alarms go on."""
        stream, self._origin = self.stream, self.t
        self._analysis = Analysis(stream, self._settings, self) if stream else None
        self.hr = None

    def on_beat(self, t: float, label: Label, decided: float) -> None:
        """Take a beat from the analysis."""
        t, decided = round(self._origin + t, 4), round(self._origin + decided, 4)
        self._events.append(
            Beat(bed=self.id, seq=self._next(Beat), t=t, label=label, decided=decided)
        )

    def on_rhythm(self, t: float, rhythm: str, onset: float) -> None:
        """Take a change of rhythm from the analysis."""
        t, onset = round(self._origin + t, 4), round(self._origin + onset, 4)
        seq = self._next(Rhythm)
        self._events.append(Rhythm(bed=self.id, seq=seq, t=t, rhythm=rhythm, onset=onset))

    def on_pattern(self, t: float, pattern: str, onset: float) -> None:
        """Take a pattern of beats from the analysis."""
        t, onset = round(self._origin + t, 4), round(self._origin + onset, 4)
        seq = self._next(Pattern)
        self._events.append(Pattern(bed=self.id, seq=seq, t=t, pattern=pattern, onset=onset))

    def on_second(self, second: Second) -> None:
        """Take a second's verdict from the analysis."""
        t = round(self._origin + second.t, 4)
        self.hr = None if second.hr is None else round(second.hr, 1)
        self._found = second.findings
        self._update_alarms(t)
        self._events.append(
            Vitals(
                bed=self.id,
                seq=self._next(Vitals),
                t=t,
                hr=self.hr,
                quality=round(second.quality, 2),
                leads=second.leads,
            )
        )

    def _running(self) -> Analysis:
        if self._analysis is None:
            raise InputError("this bed has no stream: it has finished, or has yet to start")
        return self._analysis

    def _open(self, stream: Stream) -> None:
        analysis = Analysis(stream, self._settings, self)
        self._close()
        self._analysis = analysis

    def _close(self) -> None:
        if self._analysis:
            self._analysis.finish()
            self._origin, self._analysis = self.t, None

    def _skip(self, samples: int, cause: str) -> None:
        if samples <= 0:
            return
        analysis = self._running()
        stream, seconds = analysis.stream, samples / analysis.stream.fs
        t = round(self.t, 4)
        self._events.append(
            Gap(bed=self.id, seq=self._next(Gap), t=t, seconds=round(seconds, 4), cause=cause)
        )
        if seconds <= LONGEST_BRIDGED_GAP_S:
            analysis.feed(np.full((samples, len(stream.channels)), np.nan, np.float32))
        else:
            self._open(stream)
            self._origin += seconds

    def _update_alarms(self, t: float) -> None:
        holding = self._found | self._reported
        for condition in [c for c in self._active if c not in holding]:
            onset = self._active.pop(condition).onset
            self._alarm(t, condition, "cleared", onset, "the condition has ended")
        for condition, (onset, reason) in holding.items():
            if condition not in self._active:
                onset = round(self._origin + onset, 4)
                self._active[condition] = self._alarm(t, condition, "raised", onset, reason)

    def _alarm(
        self, t: float, condition: str, state: AlarmState, onset: float, reason: str
    ) -> Alarm:
        kind = CONDITIONS[condition]
        alarm = Alarm(
            bed=self.id,
            seq=self._next(Alarm),
            t=round(t, 4),
            condition=condition,
            state=state,
            priority=kind.priority,
            technical=kind.technical,
            onset=onset,
            reason=reason,
        )
        self._events.append(alarm)
        return alarm

    def _next(self, kind: type) -> int:
        self._counts[kind] += 1
        return self._counts[kind]

    def _drain(self) -> list[Event]:
        events, self._events = self._events, []
        return events


def _as_block(samples: ArrayLike, channels: int) -> Samples:
    try:
        block = np.asarray(samples)
    except ValueError as error:
        raise InputError(f"samples must be an array of numbers: {error}") from None
    if block.dtype != np.float32:
        if block.dtype.kind not in "fiu":
            raise InputError(f"samples must be real numbers, not {block.dtype}")
        beyond = np.isfinite(block) & (np.abs(block) > np.float64(LARGEST))
        block = np.where(beyond, np.nan, block).astype(np.float32)
    if block.ndim == 1 and (channels == 1 or not block.size):
        block = block.reshape(-1, channels)
    if block.ndim != 2 or block.shape[1] != channels:
        raise InputError(f"samples must have the shape (n, {channels}), not {block.shape}")
    # A strided or read-only array is another type to numba, which would compile the kernels again.
    return block if block.flags.carray else block.copy()


def warm_up(settings: Settings = DEFAULT) -> None:
    """Compile, or load from the cache, every kernel that a bed with these settings can need."""
    for fs in 250, 360:
        bed = Bed(fs, settings=Settings(detector=settings.detector))
        t = np.arange(6 * fs) / fs
        bed.feed(np.exp(-(((t % 1 - 0.5) / 0.015) ** 2)))
        bed.finish()
