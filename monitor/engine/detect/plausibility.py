"""How much a complex looks like a heartbeat, and how well an interval fits the rhythm.

Both are in points, which add up like log odds: a complex with more than none is likelier a beat
than not. The points were fitted by logistic regression and then rounded; docs/accuracy.md names the
records.
"""

from monitor.engine.detect.evidence import Evidence
from monitor.engine.dsp.jit import part
from monitor.engine.dsp.ramp import ramp
from monitor.engine.dsp.timebase import RATE
from monitor.engine.shapes.templates import SETTLED

BEYOND_DOUBT = 15.0
ECHO_DISCOUNT = 1.5  # resembling one earlier complex says less than resembling a template
SMALLEST_MV = 0.17  # monitors must not count complexes of 0.15 mV
P_WAVE_MV, P_WAVE_SHARPNESS = 0.3, -1.12  # a larger one may still be as small and blunt as a P wave
FAMILIAR_ERROR = 0.05  # but one this like a known beat is that beat, seen through a lower gain


@part
def is_too_small(e: Evidence) -> bool:
    """Tell whether a complex cannot count as a QRS, whatever else speaks for it."""
    floor = P_WAVE_MV if e.sharpness < P_WAVE_SHARPNESS else SMALLEST_MV
    return e.height_mv < floor and e.slope_error > FAMILIAR_ERROR


@part
def strangeness(e: Evidence) -> float:
    """Return the shape error against the most similar thing seen before."""
    return min(e.known_error, ECHO_DISCOUNT * e.echo_error)


@part
def looks(e: Evidence, clutter: float, learning: bool) -> float:
    """Score a complex by itself. `clutter` is the recent share of strange complexes."""
    if e.normal_error < 0.02 and e.contrast > 2 and e.over_after > 0.1 and e.size > -0.4:
        return BEYOND_DOUBT  # most beats; the sum below would come to about as much
    strange = 0.2 if learning else strangeness(e)
    familiar = 2.0 * ramp(strange, 0.5, 0.04) + 2.0 * ramp(e.slope_error, 0.5, 0.1)
    stands_out = 4.4 * ramp(e.contrast, 0.6, 2.4) + 1.2 * ramp(e.over_before, -0.3, 1.2)
    large = 1.5 * ramp(e.size, -1.2, 0.4) + 2.1 * ramp(e.height_mv, 0.2, 1.0)
    ectopic = 2.2 * ramp(e.normal_error, 0.5, 1.2)  # the price of a wide beat's low contrast
    among_noise = -1.5 * ramp(clutter, 0.1, 0.5) * ramp(strange, 0.05, 0.4)
    fitted = 2.0 * e.votes + familiar + stands_out + large + ectopic + among_noise
    return -5.2 + fitted + _twin(e) + _mimics(e, strange)


@part
def _twin(e: Evidence) -> float:
    """A copy of the normal beat in any lead, or a tall copy of any complex in all, is a beat."""
    agreed = max(ramp(e.votes, 0.5, 1), ramp(e.expected_error, 0.15, 0.07))
    repeat = ramp(strangeness(e), 0.14, 0.05) * ramp(e.height_mv, 0.35, 0.6) * agreed
    repeat *= ramp(e.size, -2.0, -1.5)
    # When one lead still shows the normal beat and the others do not, it is they that have failed.
    outvoted = ramp(e.best_lead_error, 0.4, 0.12) * ramp(
        e.normal_error - e.best_lead_error, 0.2, 0.35
    )
    return max(8.0 * ramp(e.best_lead_error, 0.07, 0.02), 4.0 * repeat, 4.5 * outvoted)


@part
def _mimics(e: Evidence, strange: float) -> float:
    """Take points from what commonly passes for a QRS. These were set by judgement."""
    unfamiliar = ramp(strange, 0.05, 0.2)
    before_qrs = 5.0 * ramp(e.over_after, 0.1, -0.4) * ramp(e.contrast, 1.0, 1.5)
    small = ramp(e.height_mv, 0.42, 0.3) * max(
        ramp(e.size, -0.4, -0.9) * ramp(e.normal_error, 0.3, 0.5), ramp(e.size, -1.0, -1.25)
    )
    lone_p_wave = 9.0 * small * ramp(e.slope_error, 0.08, 0.2)
    only_in_a_poor_lead = 4.0 * ramp(e.votes, 0.25, 0.08) * unfamiliar
    unreadable = 7.0 * ramp(e.expected_error, 0.5, 0.65) * ramp(e.contrast, 1.2, 1.7) * unfamiliar
    return -before_qrs - lone_p_wave - only_in_a_poor_lead - unreadable


@part
def as_t_wave(e: Evidence, beat: Evidence) -> float:
    """Take points from a complex that is probably the T wave of the beat before it."""
    seconds, sharper = (e.at - beat.at) / RATE, e.sharpness - beat.sharpness
    if not 0 <= seconds <= 0.7 or e.size > max(beat.size - 0.15, -0.8):
        return 0.0
    # The beat's template shows a tall T wave, and this complex could be it.
    fits = ramp(beat.t_wave_mv / (e.height_mv + 1e-9), 0.35, 0.5)
    fits *= ramp(e.size - beat.size, -0.15, -0.45)
    normal = 1.0 if beat.known_use < SETTLED else ramp(beat.normal_error, 0.4, 0.2)
    of_normal = normal * ramp(seconds, 0.46, 0.4) * ramp(sharper, 0.0, -0.12)
    of_ectopic = (1 - normal) * ramp(beat.known_error, 0.06, 0.03) * ramp(seconds, 0.32, 0.28)
    # At a slow rate a T wave comes late, and search-back picks it up.
    late = ramp(seconds, 0.7, 0.6) * ramp(sharper, -0.4, -0.7) * ramp(e.size, -0.8, -1.4)
    return -18.0 * max(fits * of_normal, fits * of_ectopic, late)


@part
def timing(seconds: float, usual: float, regularity: float) -> float:
    """Score the interval between two beats, in a rhythm whose regularity is from 0 to 1."""
    ratio = seconds / usual
    off_beat = -2.4 * ramp(ratio, 0.9, 0.6) - 3.5 * ramp(ratio, 1.1, 1.7)
    return regularity * off_beat - 5.0 * ramp(seconds, 0.36, 0.2)
