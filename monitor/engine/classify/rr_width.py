"""Koç's rule classifier (2008, section 3.3.2.3): a map of RR interval against QRS width.

Both axes are shares of the patient's normal. Departures, besides those in `classifier`:

- The thesis gives no limits for its regions. These were chosen on MIT-BIH's DS1.
- It learns the normal region from eight beats that the database's annotations vouch for. Here the
  normal width is that of the normal template, and the interval is the pipeline's sinus interval.
- A very wide beat is ventricular wherever it falls, or no slow ventricular rhythm would be.
- A width of 60 ms or less is not rejected as noise: a child's QRS is that narrow.
- The map gives labels. The sequences of Table 3.2 are named from them in `patterns`.
"""

from monitor.engine.classify import koc
from monitor.engine.classify.classifier import Verdict

SHORTEST_RR_S = 0.2
EARLY, LATE = 0.9, 1.15
WIDE, FUSED, VERY_WIDE = 1.1, 1.3, 1.5

# The map has no degrees of certainty, so each region has fixed log odds.
_REJECTED, _NORMAL = Verdict(-3.0, "Q"), Verdict(-3.0)
_FUSION, _VENTRICULAR = Verdict(-1.0, "F"), Verdict(3.0)
_WIDTH = koc.NAMES.index("width")


def judge(beat: koc.Measured) -> Verdict:
    """Label a beat by its region. One whose interval is unknown counts as on time."""
    width = beat.features[_WIDTH] / beat.normal_features[_WIDTH]
    interval = beat.rr / beat.expected_rr
    if beat.rr <= SHORTEST_RR_S:
        return _REJECTED
    if width > VERY_WIDE or (width > WIDE and interval < EARLY):
        return _VENTRICULAR
    if width > FUSED:
        return _VENTRICULAR if interval > LATE else _FUSION
    return _NORMAL
