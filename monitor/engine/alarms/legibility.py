"""Whether the ECG can be read, and the technical alarm when it cannot."""

from collections import deque

from monitor.engine.alarms.finding import Finding, Findings
from monitor.engine.detect import quality
from monitor.engine.detect.quality import LeadQuality
from monitor.engine.dsp.ramp import ramp
from monitor.engine.rhythm.survey import Survey

BLIND_S = 2  # without a usable lead, before the alarm
STOPPED_S = 3  # without a beat, after which the signal is either silent or noisy
DEGRADED_S = 10  # with some leads unusable, likewise
NOISY_S = 4  # of noise, likewise

# A second is obscured if the reader calls it noise, or finds only doubtful complexes in it. Noise
# begins when the running mean of that is high, and ends when it is low and sure beats are back.
NOISE_BEGINS, NOISE_ENDS, NOISE_GAIN = 0.5, 0.25, 0.4
DOUBTFUL_FRAMES, DOUBTFUL_ODDS = (1.5, 4.5), (5.0, 2.0)
PROOF_COPIES = 3  # noise does not repeat itself, so these outweigh the reader's doubt
CLEAN_NOISE = 0.05  # at once, if it sees this little noise
PROOF_S = 2  # seconds in which a sure beat came

# The reader finds a second empty when its log odds for a QRS and for a tachycardia are under these.
EMPTY_QRS, EMPTY_TACHY, EMPTY_NOISE = -1.5, -1.0, 0.2

# A lead is silent when a QRS could not hide in it.
SILENT_SHARE = 0.45  # of its usual QRS; P waves stay below this
ALWAYS_SILENT_MV = 0.06
SILENT_FLOOR_MV, SILENT_FLOOR_SHARE = 0.022, 0.12
SMALLEST_QRS_MV = 0.12  # in the QRS band; stands in until a beat has been seen
WANDER_MV, WANDER_S, WANDER_MEMORY_S = 0.08, 4, 60


class Legibility:
    """Judged once a second."""

    def __init__(self, names: list[str]) -> None:
        self.blind = False
        """No lead shows anything of the heart."""
        self.blind_s = 0
        self.noisy = False
        """What passes for beats cannot be told from noise."""
        self.proven = False
        """Convincing beats have been seen."""
        self.silent_s = 0
        """For how many seconds a readable lead has shown no QRS."""
        self._names = names
        self._cluttered = False
        self._noise = self._sure = 0.0
        self._proofs = self._copies = self._empty_s = 0
        self._paced = False
        self._loud_s = 0
        self._recent_silence = deque([0], maxlen=4)
        self._degraded_since: float | None = None
        self._leads: list[LeadQuality] = []
        self._silences = [0] * len(names)
        self._since = 0.0  # when the ECG was last legible
        self._levels: deque[list[float]] = deque(maxlen=WANDER_S)
        self._wandered = -float("inf")

    def second(self, t: float, leads: list[LeadQuality], survey: Survey, beatless_s: float) -> None:
        """Take a second's quality. No beat has come for `beatless_s`."""
        self._leads, unusable = leads, 0
        copied = survey.copies >= PROOF_COPIES and survey.copies > self._copies
        self._copies = survey.copies
        for lead in leads:
            unusable += lead.state >= quality.SATURATED
        self.blind = unusable == len(leads)
        self.blind_s = self.blind_s + 1 if self.blind else 0
        if not 0 < self.blind_s <= BLIND_S:  # a brief loss neither adds to a silence nor ends it
            for index, lead in enumerate(leads):
                self._silences[index] = self._silences[index] + 1 if _is_silent(lead) else 0
            empty = self._is_empty(leads, survey) and not copied
            self._empty_s = self._empty_s + 1 if empty else 0
        self.silent_s = max(self._empty_s, *self._silences)
        self._loud_s = 0 if self.silent_s else self._loud_s + 1
        self._judge_clutter(survey, copied)
        if not self.proven and (self._wanders(t) or (self._cluttered and not all(self._silences))):
            self.silent_s, self._loud_s = 0, STOPPED_S
        self.noisy = self._cluttered
        if beatless_s > STOPPED_S:  # either the heart has stopped, or noise hides it
            hidden = self._cluttered or self._loud_s >= STOPPED_S or beatless_s > 2 * STOPPED_S
            self.noisy = hidden and self.silent_s < STOPPED_S
        self._recent_silence.append(self.silent_s)
        if not (self.blind or self.noisy):
            self._since = t
        if self.blind or not unusable:
            self._degraded_since = None
        elif self._degraded_since is None:
            self._degraded_since = t - 1

    def was_silent(self, seconds: float) -> bool:
        """Tell whether a lead was silent for most of an interval that has just ended."""
        return max(self._recent_silence) >= seconds - 2.5

    def findings(self, t: float) -> Findings:
        """Return the technical condition that holds, if any."""
        if self.blind and t - self._since >= BLIND_S:
            lost = all(lead.state == quality.MISSING for lead in self._leads)
            return {"signal_lost" if lost else "lead_off": Finding(self._since, self.describe())}
        if self.noisy and not self.blind and t - self._since >= NOISY_S:
            reason = f"beats cannot be told from noise ({self.describe()})"
            return {"noisy": Finding(self._since, reason)}
        if self._degraded_since is not None and t - self._degraded_since >= DEGRADED_S:
            return {"lead_degraded": Finding(self._degraded_since, self.describe())}
        return {}

    def _is_empty(self, leads: list[LeadQuality], survey: Survey) -> bool:
        """Tell whether the reader clearly saw no QRS, after there have been beats or spikes."""
        clear = survey.noise < EMPTY_NOISE
        self._paced |= clear and survey.spike > 0
        if survey.qrs > EMPTY_QRS or survey.tachy > EMPTY_TACHY or not clear:
            return False
        visible = any(lead.state < quality.SATURATED and not lead.blocked for lead in leads)
        return visible and (self.proven or self._paced)

    def _judge_clutter(self, survey: Survey, copied: bool) -> None:
        doubtful = ramp(survey.doubt, *DOUBTFUL_FRAMES) * ramp(survey.qrs, *DOUBTFUL_ODDS)
        self._noise += NOISE_GAIN * ((0.0 if copied else max(survey.noise, doubtful)) - self._noise)
        if copied and survey.noise < CLEAN_NOISE:
            self._noise, self._proofs = 0.0, max(self._proofs, PROOF_S - 1)
        if self._noise > (NOISE_ENDS if self._proofs < PROOF_S else NOISE_BEGINS):
            self._cluttered, self._proofs = True, 0
        elif self._proofs < PROOF_S:
            self._proofs += copied or (survey.sure > self._sure and survey.qrs > 0)
            if self._proofs == PROOF_S:
                self._cluttered, self.proven = False, True
        self._sure = survey.sure

    def _wanders(self, t: float) -> bool:
        """Tell whether every lead has lately drifted like an electrode on no patient."""
        self._levels.append([lead.level_mv for lead in self._leads])
        if min(max(levels) - min(levels) for levels in zip(*self._levels, strict=True)) > WANDER_MV:
            self._wandered = t
        return t - self._wandered < WANDER_MEMORY_S

    def describe(self) -> str:
        """Name each lead's state."""
        states = (quality.STATES[lead.state].replace("_", " ") for lead in self._leads)
        return ", ".join(f"{n}: {state}" for n, state in zip(self._names, states, strict=True))


def _is_silent(lead: LeadQuality) -> bool:
    usual = lead.usual_qrs_mv or SMALLEST_QRS_MV / SILENT_SHARE
    return (
        (lead.qrs_mv < SILENT_SHARE * usual or lead.qrs_mv < ALWAYS_SILENT_MV)
        and lead.state < quality.SATURATED
        and not lead.blocked
        and lead.floor_mv < max(SILENT_FLOOR_MV, SILENT_FLOOR_SHARE * usual)
    )
