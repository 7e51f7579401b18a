"""When the synthetic heart beats, and where each beat comes from."""

import math
from dataclasses import dataclass, replace

import numpy as np

from simulator.scenarios import Script, Segment

FIRST_BEAT_S = 0.4  # after the start of the script, or the end of VF or asystole
BREATHING_HZ, BREATHING_SWING = 0.25, 0.02  # swings are fractions of the beat interval
MAYER_WAVE_HZ, MAYER_WAVE_SWING = 0.1, 0.012
JITTER = 0.006
COUPLING = {"V": 0.6, "S": 0.68}  # how far into the sinus interval a premature beat falls
ECTOPIC_LABEL = {"pvcs": "V", "bigeminy": "V", "pacs": "S"}
NORMALS_BETWEEN_ECTOPICS = (3, 9)
VT_COUPLING_S = 0.45
AF_REFRACTORY = 0.55  # the shortest interval that the AV node conducts, as a fraction of the mean
AF_GAMMA_SHAPE = 3.5  # makes the intervals' standard deviation 24% of their mean
NO_BEATS = ("vf", "asystole")


@dataclass(frozen=True, slots=True)
class Beat:
    """A true beat: the time of its main deflection in seconds, and its label (N, S or V)."""

    t: float
    label: str


@dataclass(frozen=True, slots=True)
class Heartbeat:
    """A beat with what shapes it: the rhythm, and the mean interval that its QT adapts to."""

    t: float
    label: str
    rhythm: str
    rr_s: float


def schedule(script: Script, rng: np.random.Generator) -> list[Heartbeat]:
    """The beats of one pass through `script`, timed so that the next pass follows in step."""
    heart, start = _Heart(rng), 0.0
    for segment in script:
        heart.play(segment, start)
        start += segment.seconds
    if script[-1].rhythm in NO_BEATS:
        return heart.beats
    return _close_loop(heart.beats, heart.due, start - script[-1].seconds, start)


class _Heart:
    def __init__(self, rng: np.random.Generator) -> None:
        self.beats: list[Heartbeat] = []
        self.due = FIRST_BEAT_S  # when the pacemaker in charge fires next
        self._rng = rng
        self._phase = rng.uniform(0, math.tau)

    def play(self, segment: Segment, start: float) -> None:
        end = start + segment.seconds
        if segment.rhythm in NO_BEATS:
            self.due = max(self.due, end + FIRST_BEAT_S)
            return
        if segment.rhythm == "vt" and self.beats and self.beats[-1].rhythm != "vt":
            self.due = max(start, self.beats[-1].t + VT_COUPLING_S)
        elif segment.rhythm != "vt" and self.beats and self.beats[-1].rhythm == "vt":
            self.due = max(self.due, self.beats[-1].t + segment.rr_s(0))
        normals_left = 1
        while self.due < end:
            rr_s = segment.rr_s(self.due - start)
            if segment.rhythm in ECTOPIC_LABEL and normals_left == 0:
                self._premature(segment.rhythm, rr_s)
                between = int(self._rng.integers(*NORMALS_BETWEEN_ECTOPICS))
                normals_left = 1 if segment.rhythm == "bigeminy" else between
            else:
                label = "V" if segment.rhythm == "vt" else "N"
                self.beats.append(Heartbeat(self.due, label, segment.rhythm, rr_s))
                self.due += rr_s * self._variation(segment.rhythm)
                normals_left -= 1

    def _premature(self, rhythm: str, rr_s: float) -> None:
        label = ECTOPIC_LABEL[rhythm]
        t = self.beats[-1].t + rr_s * (COUPLING[label] + self._rng.normal(0, JITTER))
        self.beats.append(Heartbeat(t, label, rhythm, rr_s))
        # An atrial beat resets the sinus node. A ventricular one does not, so the pause after
        # it makes up the whole of the time.
        self.due = (t if label == "S" else self.due) + rr_s * self._variation(rhythm)

    def _variation(self, rhythm: str) -> float:
        """The next interval as a multiple of the mean."""
        if rhythm == "af":
            return AF_REFRACTORY + self._rng.gamma(
                AF_GAMMA_SHAPE, (1 - AF_REFRACTORY) / AF_GAMMA_SHAPE
            )
        factor = self._rng.normal(1, JITTER)
        if rhythm != "vt":
            factor += BREATHING_SWING * math.sin(math.tau * BREATHING_HZ * self.due)
            factor += MAYER_WAVE_SWING * math.sin(math.tau * MAYER_WAVE_HZ * self.due + self._phase)
        return factor


def _close_loop(beats: list[Heartbeat], due: float, start: float, end: float) -> list[Heartbeat]:
    """Stretch the last segment by up to half a beat, so that it leads into the next pass."""
    first_of_next_pass = end + FIRST_BEAT_S
    if sum(beat.t > start for beat in beats) < 2:
        return beats
    if first_of_next_pass - beats[-1].t < due - first_of_next_pass:
        due, beats = beats[-1].t, beats[:-1]
    stretch = (first_of_next_pass - start) / (due - start)
    moved = (replace(b, t=start + (b.t - start) * stretch) if b.t > start else b for b in beats)
    return [beat for beat in moved if beat.t < end]
