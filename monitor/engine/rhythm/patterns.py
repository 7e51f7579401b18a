"""The beat patterns of Koç's thesis (2008), Table 3.2.

The thesis reads them off a map of RR interval against QRS width. Here the beat's label stands in
for the width, which is fragile by itself. Its "uncompensated" PVC is called interpolated when it
fits between two sinus beats. Asystole and the rate patterns are alarms, not patterns.
"""

import math
from typing import NamedTuple

from monitor.engine.classify.labels import LabelledBeat

# As shares of the sinus interval.
PREMATURE = 0.9
DROPPED = 1.8
ESCAPE = 1.25
FULL_PAUSE = (1.8, 2.25)  # the two intervals around a compensated PVC, together
NO_PAUSE = 1.35  # the same around an interpolated one

T_WAVE_S = 0.36  # at 60 bpm: a PVC that comes sooner lands on the T wave. Scaled as Bazett's QT.


class Found(NamedTuple):
    """A pattern, and the time of its first beat in seconds of the stream."""

    pattern: str
    onset: float


class Patterns:
    """Names each pattern as soon as the beat that completes it is known."""

    def __init__(self) -> None:
        self._run: list[LabelledBeat] = []  # the first beats of the present run of V

    def add(self, beat: LabelledBeat) -> list[Found]:
        """Take the next beat. In atrial fibrillation there is no sinus interval to measure by."""
        run, share, t = self._run, beat.rr / beat.expected_rr, beat.peak_t
        if beat.label == "N" and not run and share < DROPPED:
            return []
        if math.isnan(share):
            run.clear()
        if beat.label == "V":
            if len(run) < 3:
                run.append(beat)
            if len(run) == 1 and beat.rr < T_WAVE_S * math.sqrt(beat.expected_rr):
                return [Found("r_on_t", t)]
            return [Found("escape", t)] if len(run) == 1 and share > ESCAPE else []
        self._run = []
        found = [Found("fusion", t)] if beat.label == "F" else []
        if len(run) == 2:
            found.append(Found("couplet", run[0].peak_t))
        elif beat.fibrillation:
            pass
        elif len(run) == 1 and (pattern := _lone_pvc(run[0], beat)):
            found.append(Found(pattern, run[0].peak_t))
        elif not run and share >= DROPPED:
            found.append(Found("dropped_beat", t - beat.rr))
        return found


def _lone_pvc(pvc: LabelledBeat, after: LabelledBeat) -> str | None:
    if not pvc.rr < PREMATURE * pvc.expected_rr:
        return None
    both = (pvc.rr + after.rr) / pvc.expected_rr
    if both < NO_PAUSE:
        return "interpolated_pvc"
    return "compensated_pvc" if FULL_PAUSE[0] < both < FULL_PAUSE[1] else None
