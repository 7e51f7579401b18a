"""What a reviewer says of a recording, and the timeline that follows from it."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from monitor.reports.episodes import unheld, unlabelled_vtach
from monitor.reports.intervals import Measured, Series
from monitor.reports.timeline import Flags, Floats, Span, Timeline, flag_seconds, touches

NOT_A_BEAT = "X"
STILLS = ("pause", "asystole")


class Verdict(NamedTuple):
    """An episode that was confirmed, or else rejected."""

    kind: str
    span: Span
    confirmed: bool


@dataclass(frozen=True, slots=True)
class Corrections:
    """Every beat with the label that it now has, and all else that the reviewer added."""

    times: Floats
    labels: NDArray[np.str_]
    noise: tuple[Span, ...] = ()
    verdicts: tuple[Verdict, ...] = ()
    conclusion: str = ""

    def rejected(self, *kinds: str) -> list[Span]:
        """Return the rejected episodes of these kinds."""
        return [v.span for v in self.verdicts if v.kind in kinds and not v.confirmed]


def corrected(timeline: Timeline, corrections: Corrections, vtach_bpm: float) -> Timeline:
    """Return the analysis's timeline as the reviewer left it."""
    count = len(timeline.readable)
    noise = flag_seconds(corrections.noise, count)
    # What only a rejected rhythm made readable has no beats to count.
    doubted = timeline.uncounted & flag_seconds(corrections.rejected("vfib", "vtach"), count)
    readable, uncounted = timeline.readable & ~noise & ~doubted, timeline.uncounted | noise
    kept = (corrections.labels != NOT_A_BEAT) & ~uncounted[corrections.times.astype(np.intp)]
    times = corrections.times[kept]
    joined = ~touches(times, uncounted)
    for start, end in corrections.rejected(*STILLS):  # beats were missed there
        joined &= ~((times[:-1] < (start + end) / 2) & ((start + end) / 2 < times[1:]))

    def stands(kind: str, span: Span) -> bool:
        start, end = unheld(span, timeline)
        rejected = corrections.rejected(*STILLS if kind in STILLS else [kind])
        hidden = noise[int(start) : int(end) + 1].all()
        return not hidden and not any(Span(start, end).meets(other) for other in rejected)

    # An alarm that runs of beats account for must not outlive their labels.
    alarms = timeline.alarms | {"vtach": unlabelled_vtach(timeline, vtach_bpm)}
    return replace(
        timeline,
        readable=readable,
        uncounted=uncounted,
        times=times,
        labels=corrections.labels[kept],
        joined=joined,
        rhythms=_rhythms(timeline, times[corrections.labels[kept] == "V"], alarms["vtach"], stands),
        alarms={kind: [s for s in spans if stands(kind, s)] for kind, spans in alarms.items()},
        measured=Measured(*(_outside(part, noise) for part in timeline.measured)),
    )


def _rhythms(
    timeline: Timeline,
    ventricular: Floats,
    unlabelled: list[Span],
    stands: Callable[[str, Span], bool],
) -> dict[str, list[Span]]:
    """A rhythm that no longer stands becomes sinus, and so counts towards variability."""
    rhythms: dict[str, list[Span]] = {}
    for kind, spans in timeline.rhythms.items():
        for span in spans:
            of_beats = kind in ("vtach", "ventricular_rhythm") and not any(
                map(span.meets, unlabelled)
            )
            gone = of_beats and not np.ptp(np.searchsorted(ventricular, span))
            rhythms.setdefault(kind if stands(kind, span) and not gone else "sinus", []).append(
                span
            )
    return rhythms


def _outside(series: dict[str, Series], noise: Flags) -> dict[str, Series]:
    found = {}
    for name, (t, values) in series.items():
        if (kept := ~noise[np.minimum(t.round().astype(np.intp), len(noise)) - 1]).any():
            found[name] = Series(t[kept], values[kept])
    return found
