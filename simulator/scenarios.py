"""Scripts for the synthetic patient: what the heart and the electrodes do, and for how long."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

from adapters.errors import InputError

RHYTHMS = ("sinus", "pvcs", "pacs", "bigeminy", "af", "vt", "vf", "asystole")
ARTEFACTS = ("lead-off", "mains", "wander", "muscle")
MIN_HR_BPM, MAX_HR_BPM = 10.0, 300.0
MIN_SEGMENT_S = 0.1


@dataclass(frozen=True, slots=True)
class Segment:
    """A stretch of one rhythm at `hr` bpm, which moves steadily to `end_hr` if that is given.

    An `artefact` lies over the whole stretch, at `level` times its usual size.
    """

    rhythm: str
    seconds: float
    hr: float = 72.0
    end_hr: float | None = None
    artefact: str | None = None
    level: float = 1.0
    mains_hz: float = 50.0

    def __post_init__(self) -> None:
        if self.rhythm not in RHYTHMS:
            raise InputError(f"unknown rhythm {self.rhythm!r}: choose from {', '.join(RHYTHMS)}")
        if self.artefact is not None and self.artefact not in ARTEFACTS:
            choices = ", ".join(ARTEFACTS)
            raise InputError(f"unknown artefact {self.artefact!r}: choose from {choices}")
        if not MIN_SEGMENT_S <= self.seconds < math.inf:
            raise InputError(f"a segment lasts at least {MIN_SEGMENT_S} s, not {self.seconds:g}")
        for hr in (self.hr, self.end_hr):
            if hr is not None and not MIN_HR_BPM <= hr <= MAX_HR_BPM:
                raise InputError(f"hr must be {MIN_HR_BPM:g} to {MAX_HR_BPM:g} bpm, not {hr:g}")
        if not (0 <= self.level < math.inf and 0 < self.mains_hz < math.inf):
            raise InputError("level must be at least 0 and mains_hz above 0, and both finite")

    def rr_s(self, elapsed_s: float) -> float:
        """The mean beat interval at `elapsed_s` into the segment."""
        change = 0.0 if self.end_hr is None else self.end_hr - self.hr
        return 60 / (self.hr + change * min(max(elapsed_s / self.seconds, 0.0), 1.0))


Script = Sequence[Segment]

LEAD_IN_S = 14.0
"""Long enough to learn the normal beat, and short enough for an alarm within 20 s."""


def _event(*segments: Segment) -> Script:
    return (Segment("sinus", LEAD_IN_S), *segments, Segment("sinus", 30))


SCENARIOS: Mapping[str, Script] = {
    "sinus": (Segment("sinus", 120),),
    "rate-changes": _event(
        Segment("sinus", 10, hr=72, end_hr=135),
        Segment("sinus", 20, hr=135),
        Segment("sinus", 20, hr=135, end_hr=44),
        Segment("sinus", 20, hr=44),
        Segment("sinus", 10, hr=44, end_hr=72),
    ),
    "pvcs": _event(Segment("pvcs", 46)),
    "pacs": _event(Segment("pacs", 46)),
    "bigeminy": _event(Segment("bigeminy", 30)),
    "af": _event(Segment("af", 76, hr=105)),
    "vt": _event(Segment("vt", 12, hr=180)),
    "vf": _event(Segment("vf", 16)),
    "asystole": _event(Segment("asystole", 12)),
    "lead-off": _event(Segment("sinus", 12, artefact="lead-off")),
    "mains": _event(Segment("sinus", 20, artefact="mains")),
    "wander": _event(Segment("sinus", 30, artefact="wander")),
    "muscle": _event(Segment("sinus", 20, artefact="muscle")),
}
