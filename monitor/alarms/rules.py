"""The rules that turn beats and signal quality into alarm conditions."""

from typing import NamedTuple

from monitor.classify.beats import LabelledBeat
from monitor.classify.rate import HeartRate
from monitor.detect import quality
from monitor.detect.quality import LeadQuality
from monitor.dsp.timebase import RATE
from monitor.settings import Limits

BLIND_S = 2  # seconds without a usable lead before a technical alarm
NOISY_CLUTTER = 0.5


class Finding(NamedTuple):
    """A condition that holds: since when, in seconds of the stream, and on what evidence."""

    onset: float
    reason: str


class Rules:
    """Takes every beat, and is asked once a second which conditions hold."""

    def __init__(self, limits: Limits, names: list[str]) -> None:
        self.limits = limits
        self.hr: float | None = None
        self._names = names
        self._rate = HeartRate()
        self._last_beat = self._blind_at = 0.0
        self._blind_s = 0
        self._run: list[float] = []
        self._brief: dict[str, tuple[float, Finding]] = {}

    def beat(self, beat: LabelledBeat) -> None:
        """Take the next beat."""
        t, limits = beat.shape.at / RATE, self.limits
        self._rate.add(beat.rr)
        if beat.rr >= limits.pause_s:
            self._brief["pause"] = t + 4, Finding(t - beat.rr, f"no QRS for {beat.rr:.1f} s")
        self._last_beat = t
        self._run = [*self._run[1 - limits.vtach_beats :], t] if beat.label == "V" else []
        if len(self._run) == limits.vtach_beats:
            bpm = 60 * (len(self._run) - 1) / (t - self._run[0])
            if bpm > limits.vtach_bpm:
                reason = f"{len(self._run)} ventricular beats at {bpm:.0f} bpm"
                self._brief["vtach"] = t + 4, Finding(self._run[0], reason)

    def second(self, t: float, leads: list[LeadQuality], clutter: float) -> dict[str, Finding]:
        """Return the conditions that hold at time `t`."""
        found = {name: finding for name, (until, finding) in self._brief.items() if t < until}
        self.hr = None
        if all(lead.state >= quality.SATURATED for lead in leads):
            self._blind_at, self._blind_s = t, self._blind_s + 1
            if self._blind_s >= BLIND_S:
                lost = all(lead.state == quality.MISSING for lead in leads)
                states = (quality.STATES[lead.state].replace("_", " ") for lead in leads)
                reason = ", ".join(f"{n}: {s}" for n, s in zip(self._names, states, strict=True))
                found["signal_lost" if lost else "lead_off"] = Finding(t - self._blind_s, reason)
            return found
        self._blind_s = 0
        quiet_since = max(self._last_beat, self._blind_at)
        if t - quiet_since >= self.limits.asystole_s + 0.5:
            self.hr = 0.0
            self._rate.add(float("nan"))
            found["asystole"] = Finding(quiet_since, f"no QRS for {t - quiet_since:.1f} s")
        elif clutter > NOISY_CLUTTER:
            found["noisy"] = Finding(t, f"{clutter:.0%} of the complexes resemble no other")
        else:
            self.hr = self._rate.bpm()
            if self.hr is not None:
                found |= self._rate_limits(t, self.hr)
        return found

    def _rate_limits(self, t: float, hr: float) -> dict[str, Finding]:
        limits = self.limits
        for name, limit in ("extreme_brady", limits.extreme_brady_bpm), ("brady", limits.brady_bpm):
            if hr < limit:
                return {name: Finding(t, f"heart rate {hr:.0f}, under {limit:g} bpm")}
        for name, limit in ("extreme_tachy", limits.extreme_tachy_bpm), ("tachy", limits.tachy_bpm):
            if hr > limit:
                return {name: Finding(t, f"heart rate {hr:.0f}, over {limit:g} bpm")}
        return {}
