"""How much a complex looks like a heartbeat, and how well an interval fits the rhythm."""

from monitor.detect.evidence import Evidence
from monitor.dsp.ramp import ramp


def looks(e: Evidence, clutter: float, learning: bool) -> float:
    known = 0.6 if learning else ramp(min(e.known_error, e.echo_error * 1.5), 0.5, 0.05)
    return -5 + 3 * e.votes + 7 * known + 3 * ramp(e.contrast, 1, 2.5) - 6 * ramp(e.size, -0.7, -2)


def timing(seconds: float, usual: float, regularity: float) -> float:
    ratio = seconds / usual
    return -2.5 * ramp(ratio, 0.8, 0.4) - 2 * ramp(ratio, 1.2, 1.8) - 4 * ramp(seconds, 0.33, 0.2)
