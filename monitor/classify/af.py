"""Atrial fibrillation: intervals that follow no pattern, and no P wave that repeats.

Each beat scores points for or against. The state changes once the points against it add up to a
threshold, and the change is dated to the beat at which that sum last left zero (Page's CUSUM).
The points were fitted by logistic regression, then adjusted and rounded.
docs/accuracy.md names the records.
"""

import math

from monitor.classify import af_measures
from monitor.classify.af_measures import Departures
from monitor.classify.morphology import Morphology
from monitor.classify.shapes import Shapes
from monitor.dsp.history import History
from monitor.dsp.ramp import ramp
from monitor.dsp.timebase import RATE

TO_START, TO_END = 65.0, 65.0  # points; a typical beat of fibrillation scores 4, of sinus -10
HEAD_START = 51.0  # points, since a new stream has not yet shown any sinus rhythm
STAYING_POINTS = 0.5  # for each beat, once fibrillation has begun
NOISE_POINTS_TO_START, NOISE_POINTS_TO_STAY = -7.0, -2.0
UNCONDUCTED_POINTS = -0.7  # so that the state does not outlast a paced or ventricular rhythm

SHORTEST_RR_S, LONGEST_RR_S = 0.2, 2.5
BREAK_S = 5.0  # no change is dated back across a longer interval
EARLY = 0.9  # of the mean interval: such a beat's P wave is ectopic or hidden, and is not learnt
RR_MEMORY, MEMORY = 8, 12  # beats in the running means
SINUS_POINTS = -2.0  # where the mean of the points starts
LIKELIHOOD_SLOPE = 1.5  # log odds for each point of that mean
ACTIVE_LOG_ODDS = 1.5


def interval_points(rr: float, departures: Departures, lead_error: float) -> float:
    """Score an interval between conducted beats, given its `af_measures.compare_interval`."""
    novelty, aperiodicity, jolt, isolation = departures
    clutter = ramp(lead_error, 0.02, 0.2)  # noisy leads give false and mistimed beats
    # Sinus arrhythmia and escape beats make a slow rhythm uneven; they leave a fast one alone.
    unforeseen = (0.5 + 5.5 * ramp(rr, 1.2, 0.5) - 2 * clutter) * ramp(novelty, 0.02, 0.07)
    no_cycle = 3 * ramp(aperiodicity, 0.02, 0.07)
    abrupt = 3.5 * ramp(jolt, 0.02, 0.07)
    stray = -7 * ramp(isolation, 0.3, 0.6)
    return -3.5 + unforeseen + no_cycle + abrupt + stray


class AtrialFibrillation:
    """Follows the beats, and says whether the atria are fibrillating."""

    def __init__(self, history: History, shapes: Shapes) -> None:
        self.active = False
        self.since = 0.0
        """When the present state began, in seconds of the stream; back-dated."""
        self.likelihood = 0.0
        """From 0 to 1; it reacts sooner than `active`."""
        self._p_state = (
            history.clean,
            shapes.leads["weight"],
            af_measures.new_p_waves(history.leads),
        )
        self._logs, self._cycles = af_measures.new_intervals()
        self._intervals = self._beats = 0
        self._after_conducted = False
        self._mean_rr = self._mean_novelty = self._mean_likeness = 0.0
        self._mean_points = SINUS_POINTS
        self._against = 0.0
        self._turn: int | None = None  # the sample from which `_against` has been adding up

    @property
    def reason(self) -> str:
        """The evidence for fibrillation, in words; empty when there is none."""
        if not self.active:
            return ""
        return (
            f"irregular rhythm at {60 / self._mean_rr:.0f} bpm: intervals differ by "
            f"{self._mean_novelty:.0%} from any recent pattern, and P waves repeat with "
            f"likeness {max(self._mean_likeness, 0):.2f} (1 is identical)"
        )

    def add(self, shape: Morphology, rr: float, conducted: bool) -> None:
        """Take the next beat. `rr` is NaN after a break; `conducted` is False for V, F and Q."""
        if not rr < BREAK_S or self._turn is None:
            self._against = HEAD_START if self._turn is None else 0.0
            self._turn = shape.at
        points = self._points(shape, rr) if conducted else UNCONDUCTED_POINTS
        self._after_conducted = conducted
        self._against += -points if self.active else points
        if self._against <= 0:
            self._against, self._turn = 0.0, shape.at
        elif self._against > (TO_END if self.active else TO_START):
            self.active, self.since = not self.active, max(self._turn, 0) / RATE
            self._against, self._turn = 0.0, shape.at
        if conducted:
            self._mean_points += (points - self._mean_points) / MEMORY
        log_odds = LIKELIHOOD_SLOPE * self._mean_points + ACTIVE_LOG_ODDS * self.active
        self.likelihood = 1 / (1 + math.exp(-log_odds))

    def _points(self, shape: Morphology, rr: float) -> float:
        timed = SHORTEST_RR_S < rr < LONGEST_RR_S
        if timed:
            self._beats += 1
            self._mean_rr += (rr - self._mean_rr) / min(self._beats, RR_MEMORY)
        lateness = rr / self._mean_rr if timed else 1.0
        likeness = af_measures.compare_p_wave(
            *self._p_state, shape.at, shape.template_width_s, lateness > EARLY
        )
        departures = self._compare(rr) if timed and self._after_conducted else None
        if math.isnan(likeness) or not self._beats:
            return 0.0
        self._mean_likeness += (likeness - self._mean_likeness) / min(self._beats, MEMORY)
        p_wave, noise = ramp(likeness, -0.2, 0.7), ramp(shape.own_error, 0.02, 0.2)
        if departures is None:  # after a ventricular beat or a pause, only the P wave tells
            return 2.5 - 6 * p_wave - 3 * noise
        # After a long interval nothing hides the P wave, so it counts for more.
        points = -(7.5 + 2.5 * ramp(lateness, 0.85, 1.05)) * p_wave
        points += interval_points(rr, departures, shape.expected_error)
        if self.active:
            return points + STAYING_POINTS + NOISE_POINTS_TO_STAY * noise
        return points + NOISE_POINTS_TO_START * noise

    def _compare(self, rr: float) -> Departures | None:
        known = self._intervals
        self._intervals += 1
        departures = af_measures.compare_interval(self._logs, self._cycles, known, rr)
        if known < 2:
            return None
        self._mean_novelty += (departures[0] - self._mean_novelty) / min(known - 1, MEMORY)
        return departures
