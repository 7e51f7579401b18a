"""The rules that turn beats and signal quality into alarm conditions."""

import math

from monitor.alarms.finding import Finding, Findings
from monitor.alarms.legibility import Legibility
from monitor.classify.beats import LabelledBeat
from monitor.classify.rate import HeartRate
from monitor.classify.vf import VentricularFibrillation
from monitor.detect.fusion import Fusion
from monitor.detect.quality import LeadQuality
from monitor.dsp.timebase import RATE
from monitor.settings import Limits

BRIEF_S = 4  # how long an event that is over at once stays raised
STOPPED_S = 3.0  # without a beat, after which the signal is either silent or noisy


class Rules:
    """Takes every beat, and is asked once a second which conditions hold."""

    def __init__(
        self, limits: Limits, names: list[str], fusion: Fusion, vf: VentricularFibrillation
    ) -> None:
        self.limits = limits
        self.hr: float | None = None
        self.legibility = Legibility(names)
        self._fusion = fusion
        self._vf = vf
        self._rate = HeartRate()
        self._blind_at = 0.0
        self._run: list[float] = []
        self._brief: dict[str, tuple[float, Finding]] = {}

    def beat(self, beat: LabelledBeat) -> None:
        """Take the next beat."""
        t, limits, legibility = beat.shape.at / RATE, self.limits, self.legibility
        self._rate.add(beat.rr if beat.rr < limits.asystole_s else math.nan)
        if beat.rr >= limits.pause_s and legibility.proven and not legibility.noisy:
            self._brief["pause"] = t + BRIEF_S, Finding(t - beat.rr, f"no QRS for {beat.rr:.1f} s")
        self._run = [*self._run[1 - limits.vtach_beats :], t] if beat.label == "V" else []
        if len(self._run) == limits.vtach_beats and not legibility.noisy:
            bpm = 60 * (len(self._run) - 1) / (t - self._run[0])
            if bpm > limits.vtach_bpm:
                reason = f"{len(self._run)} ventricular beats at {bpm:.0f} bpm"
                self._brief["vtach"] = t + BRIEF_S, Finding(self._run[0], reason)

    def second(self, t: float, leads: list[LeadQuality]) -> Findings:
        """Return the conditions that hold at time `t`."""
        legibility = self.legibility
        quiet_since = max(self._fusion.latest / RATE, self._blind_at)
        legibility.second(t, leads, self._fusion, t - quiet_since > STOPPED_S)
        found = {name: finding for name, (until, finding) in self._brief.items() if t < until}
        found |= legibility.findings(t)
        self.hr = None
        if self._vf.active:
            found["vfib"] = Finding(self._vf.since, self._vf.reason)
        elif legibility.blind:
            self._blind_at = t
            self._rate.add(math.nan)
        elif legibility.noisy:
            pass
        elif t - quiet_since >= self.limits.asystole_s:
            self.hr = 0.0
            found["asystole"] = Finding(quiet_since, f"no QRS for {t - quiet_since:.1f} s")
        elif legibility.proven:
            self.hr = self._rate.bpm()
            if self.hr is not None:
                found |= self._rate_limits(t, self.hr)
        return found

    def _rate_limits(self, t: float, hr: float) -> Findings:
        limits = self.limits
        for name, limit in ("extreme_brady", limits.extreme_brady_bpm), ("brady", limits.brady_bpm):
            if hr < limit:
                return {name: Finding(t, f"heart rate {hr:.0f}, under {limit:g} bpm")}
        for name, limit in ("extreme_tachy", limits.extreme_tachy_bpm), ("tachy", limits.tachy_bpm):
            if hr > limit:
                return {name: Finding(t, f"heart rate {hr:.0f}, over {limit:g} bpm")}
        return {}
