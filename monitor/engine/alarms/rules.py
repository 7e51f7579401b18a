"""Weighs beats, waveform, signal quality and pulses, and says which conditions hold."""

import math

import msgspec

from monitor.engine.alarms import pulse_rules
from monitor.engine.alarms.circulation import Circulation
from monitor.engine.alarms.ectopy import EctopyRules
from monitor.engine.alarms.finding import Brief, Finding, Findings
from monitor.engine.alarms.legibility import BLIND_S, STOPPED_S, Legibility
from monitor.engine.alarms.pacing import PacingRules
from monitor.engine.alarms.rates import RateRules
from monitor.engine.alarms.vtach import GOES_ON, Run, VentricularTachycardia
from monitor.engine.alarms.waves import WaveRules
from monitor.engine.classify.labels import LabelledBeat
from monitor.engine.detect.pulse import PulseReader
from monitor.engine.detect.quality import LeadQuality
from monitor.engine.dsp.history import HIDES_A_BEAT, History
from monitor.engine.dsp.timebase import RATE
from monitor.engine.reader.network import Reader
from monitor.engine.rhythm import af
from monitor.engine.rhythm.patterns import Found
from monitor.engine.rhythm.rate import HeartRate
from monitor.engine.rhythm.survey import Survey
from monitor.engine.rhythm.vf import VentricularFibrillation
from monitor.engine.waves.live import UNKNOWN
from monitor.settings import Limits

PULSE_LOOK_S = 6.0
PULSE_MARGIN = 1.25  # a pulse this much faster than a slow ECG shows that beats are being missed
WAVES_BPM = 130.0  # the least rate at which complexes merge into continuous waves
GOING_ON_S = 1.5  # a run that ended no earlier gives the heart rate
UNRATED_S = 10.0
EXPLAIN_NO_RATE = ("vfib", "vtach", "signal_lost", "lead_off", "noisy")
AF_DELAY_S = 10.0


class Rules:
    """Takes every beat, and is asked once a second which conditions hold."""

    def __init__(
        self,
        limits: Limits,
        names: list[str],
        history: History,
        reader: Reader,
        pulses: PulseReader,
        calibrated: bool,
    ) -> None:
        self.limits = limits
        self.hr: float | None = None
        self.intervals = UNKNOWN
        self.economising = False
        self.legibility = Legibility(names)
        self._pulses = pulses
        self._circulation = Circulation(pulses)
        self._vf = VentricularFibrillation(history)
        self._vt = VentricularTachycardia(history, reader)
        self._waves = WaveRules(history, names, calibrated)
        self._brief = Brief()
        self._ectopy = EctopyRules(self._brief)
        self._pacing = PacingRules(self._brief, reader)
        self._rate = HeartRate()
        self._rates = RateRules(self._rate)
        self._unseen_at = 0.0  # the last time at which a beat could have passed unseen
        self._lost_at = -math.inf  # the last second in which every lead lost samples
        self._rated_at = 0.0  # when the rate was last known, or an alarm said why not
        self._masked_at = -math.inf  # the last time that noise or a fast rhythm hid the beats
        self._long: Finding | None = None  # an asystole that began and ended between two verdicts

    def beat(self, beat: LabelledBeat, patterns: list[Found]) -> None:
        """Take the next beat, with the patterns that it completed."""
        limits, legibility = self.limits, self.legibility
        began = beat.t - beat.rr
        if began < self._masked_at and beat.rr > limits.pause_s:
            beat, patterns = msgspec.structs.replace(beat, rr=math.nan), []
        self._rate.add(beat.t, beat.rr, limits.asystole_s)
        self._rates.beat(limits)
        self._vt.beat(beat, limits, self._brief.holds("vtach"))
        self._pacing.beat(beat.t)
        self._waves.beat(beat, legibility.noisy)
        if legibility.noisy or not legibility.proven:
            self._ectopy.interrupt()
            return
        self._ectopy.beat(beat, patterns, limits)
        if beat.rr >= limits.asystole_s and self.hr != 0 and legibility.was_silent(beat.rr):
            self._long = Finding(began, f"no QRS for {beat.rr:.1f} s", beat.rr, beat.t)

    def second(self, t: int, survey: Survey, leads: list[LeadQuality]) -> Findings:
        """Return the conditions that hold at time `t`."""
        legibility, now = self.legibility, survey.now
        quiet_since = max(survey.latest, self._unseen_at)
        if legibility.proven and legibility.silent_s >= self.limits.asystole_s - 1:
            # A clean lead's silence outweighs doubtful beats in a noisy one.
            quiet_since = max(survey.sure, self._unseen_at)
        legibility.second(t, leads, survey, t - quiet_since)
        found = legibility.findings(t)
        run = self._ventricular(found, t, survey, leads)
        readable = not (legibility.blind or legibility.noisy or self._vf.active or run)
        self._pacing.second(t, now, survey.spike, readable and not leads[0].lost)
        if legibility.noisy or self._vf.active:
            self._masked_at = t
        if legibility.blind or leads[0].lost:
            self._note_losses(t, leads)
        self.hr = None
        if run and "vfib" not in found:
            self.hr = run.bpm
            found.pop("noisy", None)
        elif not (legibility.blind_s >= BLIND_S or legibility.noisy or "vfib" in found):
            self._from_beats(found, t, now, quiet_since)
        self._rates_and_events(found, t, now, survey.af_active)
        if self._pulses.channels:
            found |= self._circulation.second(t, survey, self.hr)
        if survey.af_active and t - survey.af_since >= AF_DELAY_S and not legibility.blind:
            reason = af.explain(survey.af_rr, survey.af_novelty, survey.af_likeness)
            found["afib"] = Finding(survey.af_since, reason)
        if not self.economising:
            self._waves.second(t, now, leads, self.limits, survey.af_active)
        if legibility.blind_s < BLIND_S:
            found |= self._waves.found
        self.intervals = self._waves.live.latest if self.hr and not self.economising else UNKNOWN
        self._never_silent(found, t)
        return found

    def stagger(self, turn: int) -> None:
        """Move the looks at the waves so many seconds on, within their periods."""
        self._waves.live.delay_s = turn

    def closing(self, t: float, now: int, last: int) -> Findings:
        """Return what the last beats of a stream that ended at time `t` have brought.

        That was at sample `now`, and missing samples followed up to `last`.
        """
        found: Findings = {}
        run = self._vt.from_reader(last, self.limits, self._brief.holds("vtach"))
        self._post_run(self._vt.from_beats(self.legibility.noisy) or run, t, now)
        self._rates_and_events(found, t, now, af=False)
        return found

    def _note_losses(self, t: float, leads: list[LeadQuality]) -> None:
        if self._unseen_at < t - 1 and (
            self.legibility.blind or all(lead.lost >= HIDES_A_BEAT for lead in leads)
        ):
            self._lost_at = t
        if self.legibility.blind_s >= BLIND_S:
            self._unseen_at = t
            self._rate.intervals.clear()

    def _never_silent(self, found: Findings, t: float) -> None:
        """Whatever keeps the heart rate unknown for long, some alarm says so."""
        if self.hr is not None or not found.keys().isdisjoint(EXPLAIN_NO_RATE):
            self._rated_at = t
        elif t - self._rated_at >= UNRATED_S and t - self._lost_at < UNRATED_S:
            found["signal_lost"] = Finding(self._rated_at, "too many samples are being lost")
        elif t - self._rated_at >= UNRATED_S:
            reason = f"no heart rate can be measured ({self.legibility.describe()})"
            found["noisy"] = Finding(self._rated_at, reason)

    def _rates_and_events(self, found: Findings, t: float, now: int, af: bool) -> None:
        if self._brief.holds("vtach") and self._rates.has_slowed(self.limits):
            self._rates.drop("extreme_tachy", "tachy")  # or they would ring when `vtach` ends
        found |= self._rates.second(t, self.hr or None, self.limits, af)
        found |= self._brief.at(t)
        if "extreme_brady" in found or "brady" in found or "pause" in found:
            self._check_slow(found, t, now)

    def _ventricular(
        self, found: Findings, t: float, survey: Survey, leads: list[LeadQuality]
    ) -> Run | None:
        """Judge fibrillation and tachycardia. Return the run, if one is going on."""
        vf, vt, now = self._vf, self._vt, survey.now
        vf.second(now, leads)
        run = vt.from_beats(self.legibility.noisy)
        if survey.tachy > GOES_ON and self.legibility.blind_s < BLIND_S:
            run = vt.from_reader(now, self.limits, self._brief.holds("vtach")) or run
        if vf.active and vf.tachycardia:
            run = run or Run(vf.since, t, vt.rate(vf.since, now / RATE), vf.reason)
        elif vf.active and pulse_rules.rate(self._pulses.read(now), t - PULSE_LOOK_S, t) is None:
            found["vfib"] = Finding(vf.since, vf.reason)
        return run if self._post_run(run, t, now) and run and t - run.end < GOING_ON_S else None

    def _post_run(self, run: Run | None, t: float, now: int) -> bool:
        """Ring for a run unless a pulse refutes it, and tell whether it rang."""
        if run is None:
            return False
        if pulse_rules.undisturbed(self._pulses.read(now), run.onset, t, run.bpm or WAVES_BPM):
            return False
        self._brief.post("vtach", t, Finding(run.onset, run.reason, run.bpm, run.end))
        self._masked_at = max(self._masked_at, run.end)
        return True

    def _from_beats(self, found: Findings, t: float, now: int, quiet_since: float) -> None:
        asystole, self._long = self._long, None
        # Where samples were lost, so may beats have been: wait for more silence.
        needed = self.limits.asystole_s * (2 if self._lost_at > quiet_since else 1)
        if t - quiet_since >= needed and self.legibility.silent_s >= STOPPED_S:
            asystole = Finding(quiet_since, f"no QRS for {t - quiet_since:.1f} s", t - quiet_since)
        if asystole is None:
            current = self.legibility.proven and t - quiet_since < needed
            self.hr = self._rate.bpm() if current else None
            return
        start = max(asystole.onset + pulse_rules.TRANSIT_S, t - PULSE_LOOK_S)
        if pulse_rules.longest_wait(self._pulses.read(now), start, t) < self.limits.pause_s:
            found["noisy"] = Finding(asystole.onset, "the ECG shows no QRS, but the pulse goes on")
            self._masked_at = t
        else:
            found["asystole"], self.hr = asystole, 0.0

    def _check_slow(self, found: Findings, t: float, now: int) -> None:
        """Drop the slow alarms if a steady pulse shows that the ECG is losing beats."""
        bpm = pulse_rules.rate(self._pulses.read(now), t - PULSE_LOOK_S, t)
        if bpm and bpm > self.limits.brady_bpm and bpm > PULSE_MARGIN * (self.hr or 0):
            self._rates.drop("extreme_brady", "brady")
            self._brief.withdraw("pause")
            for condition in "extreme_brady", "brady", "pause":
                found.pop(condition, None)
