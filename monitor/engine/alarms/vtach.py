"""Ventricular tachycardia, from the beats or from the waveform, whichever shows it first."""

import math
from collections import deque
from statistics import fmean
from typing import NamedTuple

from monitor.engine.classify.labels import LabelledBeat
from monitor.engine.detect import quality
from monitor.engine.detect.quality import LeadQuality
from monitor.engine.dsp.history import History
from monitor.engine.dsp.rows import table_for
from monitor.engine.dsp.timebase import RATE
from monitor.engine.rhythm import oscillation
from monitor.engine.rhythm.oscillation import CYCLES, Oscillation
from monitor.settings import Limits

NORMAL_ERROR = 0.06  # a beat this like the normal one in any lead is no part of a run
ABRUPT = 0.92  # a run's interval over the one before it; a mere change of shape keeps the rate
KEEPS_TIME = 1.15  # and then its longest interval is no more than this times its shortest
ALWAYS_BPM = 150.0  # above this, a run need not have begun abruptly
STRAGGLER = 1.3  # no interval of a run is this much longer than the limit's
BLUNT_HZ, BLUNTER = 9.5, -0.2  # its beats are blunt, or blunter than normal by this logarithm
NEARLY_POINTS = -4.0  # two in five may fall short of V, down to these points
COUNTABLE = 7.0  # the fusion's points for a beat that can be counted on
CLEARLY_SEEN = 9.0  # the fusion's points for a beat whose label outweighs the waveform
SLOW_RUN, SLOW_RUN_POINTS = 1.12, 1.8  # a run barely over the limit needs surer labels
CONFIDENT = 3.0  # the mean of the fusion's points over a run

# The waveform must repeat well in one lead, and fairly in the others.
LONG_GAP_S = 1.4  # it is looked at only around such a gap between normal beats, or two odd ones
LOOKS = (-186, -124, -62, 0)  # samples from the end of the second
SHORTEST_RUN_S = 0.78
REPEATS, ALSO_REPEATS, EVEN, ALSO_EVEN = 0.82, 0.68, 0.45, 0.33
LEAST_REPEAT = 0.55
SMOOTH_HZ = 6.2
SMALLEST_RMS_MV = 0.09

# With no slower beats to compare with, width and rate alone must decide.
UNLEARNT_BEATS, SLOW_S = 6, 0.5
UNLEARNT_BPM, WIDE_S, SLURRED_HZ = 130.0, 0.125, 7.0


class Run(NamedTuple):
    """Evidence of tachycardia between two times, in seconds of the stream."""

    onset: float
    end: float
    bpm: float
    reason: str


class VentricularTachycardia:
    """Takes every beat, and is asked once a second for a run."""

    def __init__(self, history: History) -> None:
        self._history = history
        self._table = table_for(Oscillation, history.leads)
        self._beats: deque[LabelledBeat] = deque(maxlen=32)
        self._run: Run | None = None
        self._slow_normals = 0
        self._odd_beats = 0  # in a row
        self._normal_at = self._troubled_at = 0.0
        self._sinus_rr = math.inf  # as it stood at the last normal beat

    def beat(self, beat: LabelledBeat, limits: Limits) -> None:
        """Take the next beat."""
        self._beats.append(beat)
        t = beat.t
        if beat.label != "V" and beat.best_lead_error < NORMAL_ERROR:
            self._normal_at, self._sinus_rr = t, beat.expected_rr
            self._slow_normals += beat.rr > SLOW_S
            if self._odd_beats > 1 or beat.rr > LONG_GAP_S:
                self._troubled_at = t
            self._odd_beats = 0
            if self._slow_normals >= UNLEARNT_BEATS:
                return
        else:
            self._odd_beats += 1
            if self._odd_beats > 1:
                self._troubled_at = t
        if _nearly_ventricular(beat):
            self._run = self._from_labels(limits, 0) or self._from_labels(limits, 1) or self._run
        if beat.label != "V" and self._slow_normals < UNLEARNT_BEATS:
            self._run = self._from_width(limits) or self._run

    def from_beats(self, noisy: bool) -> Run | None:
        """Return the run that the beats have shown since this was last asked, if any."""
        run, self._run = self._run, None
        return None if noisy else run

    def from_waveform(self, now: int, leads: list[LeadQuality], limits: Limits) -> Run | None:
        """Return the run that the waveform shows in the second before sample `now`, if any."""
        run, t = None, now / RATE
        if t - self._normal_at > LONG_GAP_S + 0.3 or t - self._troubled_at < 2:
            for look in LOOKS:
                end = (now + look) / RATE
                if not end - SHORTEST_RUN_S < self._normal_at < end - 0.3:
                    run = self._look(now + look, leads, limits) or run
        return run

    def _last(self, count: int) -> tuple[list[LabelledBeat], float]:
        """Return so many of the latest beats, and their rate: 0 if they are too few or broken."""
        beats = list(self._beats)[-count:]
        seconds = sum(beat.rr for beat in beats[1:])
        return beats, 60 * (count - 1) / seconds if len(beats) == count and seconds > 0 else 0.0

    def _normal_in(self, start: float, stop: float) -> bool:
        return any(
            beat.best_lead_error < NORMAL_ERROR and start < beat.t < stop for beat in self._beats
        )

    def _is_abrupt(self, bpm: float) -> bool:
        return bpm > ALWAYS_BPM or 60 / bpm < ABRUPT * self._sinus_rr

    def _from_labels(self, limits: Limits, captures: int) -> Run | None:
        """Find a run in the last beats, of which `captures` may be conducted ones."""
        beats, bpm = self._last(limits.vtach_beats + captures)
        if bpm <= limits.vtach_bpm:
            return None
        intervals = [beat.rr for beat in beats[1:]]
        if not self._is_abrupt(bpm) and max(intervals) < KEEPS_TIME * min(intervals):
            return None
        if max(intervals) > STRAGGLER * 60 / limits.vtach_bpm:
            return None
        if not (_is_labelled(beats, captures) and _is_convincing(beats, bpm, limits)):
            return None
        reason = f"a run of {len(beats) - captures} ventricular beats at {bpm:.0f} bpm"
        return Run(beats[0].t, beats[-1].t, bpm, reason)

    def _from_width(self, limits: Limits) -> Run | None:
        beats, bpm = self._last(max(limits.vtach_beats, 8))
        if bpm <= max(UNLEARNT_BPM, limits.vtach_bpm) or beats[-1].label == "Q":
            return None
        width = fmean(beat.template_width_s for beat in beats)
        slurred = fmean(beat.frequency_hz for beat in beats) < SLURRED_HZ
        alike = fmean(beat.own_error for beat in beats[1:]) < NORMAL_ERROR
        if width < WIDE_S or not slurred or not alike:
            return None
        reason = f"complexes {1000 * width:.0f} ms wide at {bpm:.0f} bpm, and no normal beat seen"
        return Run(beats[0].t, beats[-1].t, bpm, reason)

    def _look(self, stop: int, leads: list[LeadQuality], limits: Limits) -> Run | None:
        if limits.vtach_beats > CYCLES + 1:
            return None
        if oscillation.measure(self._history.clean, stop, self._table) <= REPEATS:
            return None
        waves = [
            Oscillation._make(row)
            for row, lead in zip(self._table.tolist(), leads, strict=True)
            if lead.state < quality.SATURATED
        ]
        clear = [
            wave
            for wave in waves
            if wave.repetition > REPEATS
            and wave.least_repetition > LEAST_REPEAT
            and wave.evenness > EVEN
            and wave.frequency_hz < SMOOTH_HZ
            and wave.rms_mv > SMALLEST_RMS_MV
        ]
        agreeing = sum(w.repetition > ALSO_REPEATS and w.evenness > ALSO_EVEN for w in waves)
        if not clear or agreeing <= len(waves) / 2:
            return None
        period, end = clear[0].period_s, stop / RATE
        bpm, onset = 60 / period, end - CYCLES * period
        if bpm <= limits.vtach_bpm or not self._is_abrupt(bpm) or self._sinus_rr == math.inf:
            return None
        within = [b for b in self._beats if onset < b.t < end - period / 2]
        if sum(map(_is_conducted, within)) > 1:
            return None
        # A normal beat may pass for the first cycle, unless the rest are clear enough to count.
        counted = sum(b.label == "V" and b.confidence > COUNTABLE for b in within) >= CYCLES - 2
        if self._normal_in(onset - period / 2 if counted else onset + period / 2, end - period / 2):
            return None
        return Run(
            onset, end, bpm, f"a wide wave that repeats at {bpm:.0f} bpm, with no normal beat"
        )


def _is_labelled(beats: list[LabelledBeat], captures: int) -> bool:
    others = [beat for beat in beats if beat.label != "V"]
    if captures:
        return len(others) <= captures and beats[0].label == beats[-1].label == "V"
    return len(others) <= len(beats) * 2 // 5 and all(map(_nearly_ventricular, others))


def _is_convincing(beats: list[LabelledBeat], bpm: float, limits: Limits) -> bool:
    needed = SLOW_RUN_POINTS if bpm < SLOW_RUN * limits.vtach_bpm else 0.0
    blunt = (
        bpm > ALWAYS_BPM
        or fmean(beat.frequency_hz for beat in beats) < BLUNT_HZ
        or fmean(beat.sharpness for beat in beats) <= BLUNTER
    )
    return (
        blunt
        and fmean(beat.ventricular for beat in beats) >= needed
        and fmean(beat.confidence for beat in beats) >= CONFIDENT
    )


def _nearly_ventricular(beat: LabelledBeat) -> bool:
    odd = beat.ventricular > NEARLY_POINTS and beat.best_lead_error > NORMAL_ERROR
    return beat.label == "V" or odd


def _is_conducted(beat: LabelledBeat) -> bool:
    return beat.label != "V" and beat.confidence > CLEARLY_SEEN
