"""How much a complex looks like a heartbeat, and how well an interval fits the rhythm.

Both are in points, which add up like log odds: a complex with more than none is likelier a beat
than not. The points were fitted by logistic regression and then rounded; docs/accuracy.md names the
records.
"""

from monitor.detect.evidence import Evidence
from monitor.dsp.ramp import ramp

ECHO_DISCOUNT = 1.5  # resembling one earlier complex says less than resembling a template


def strangeness(e: Evidence) -> float:
    """Return the shape error against the most similar thing seen before."""
    return min(e.known_error, ECHO_DISCOUNT * e.echo_error)


def looks(e: Evidence, clutter: float, learning: bool) -> float:
    """Score a complex by itself. `clutter` is the recent share of strange complexes."""
    strange = 0.2 if learning else strangeness(e)
    familiar = 2.0 * ramp(strange, 0.5, 0.04) + 2.0 * ramp(e.slope_error, 0.5, 0.1)
    stands_out = 4.4 * ramp(e.contrast, 0.6, 2.4) + 1.2 * ramp(e.over_before, -0.3, 1.2)
    large = 1.5 * ramp(e.size, -1.2, 0.4) + 2.1 * ramp(e.height_mv, 0.2, 1.0)
    ectopic = 2.2 * ramp(e.normal_error, 0.5, 1.2)  # the price of a wide beat's low contrast
    among_noise = -1.5 * ramp(clutter, 0.1, 0.5) * ramp(strange, 0.05, 0.4)
    p_wave = -3.0 * ramp(e.over_after, 0.0, -0.4) * ramp(e.contrast, 1.0, 1.5)
    return -5.2 + 2.0 * e.votes + familiar + stands_out + large + ectopic + among_noise + p_wave


def timing(seconds: float, usual: float, regularity: float) -> float:
    """Score the interval between two beats, in a rhythm whose regularity is from 0 to 1."""
    ratio = seconds / usual
    off_beat = -2.4 * ramp(ratio, 0.9, 0.6) - 3.5 * ramp(ratio, 1.1, 1.7)
    return regularity * off_beat - 5.0 * ramp(seconds, 0.36, 0.2)
