"""The MDV criterion for left ventricular hypertrophy, as a Mamdani fuzzy system.

From "A New Fuzzy Based Diagnosing System for Instantaneous Processing 12 Lead ECG Signal",
section 3.4.1.4: AND is the minimum, OR the maximum, each rule clips its output set, and an output
is the centroid of the union of its sets. The three outputs combine as in Equation 3.22. Departures:

- The thesis's input sets are steps. These are ramps that cross 0.5 at the same limits, so the
  decision stays the same and the degree also tells how near it was.
- An input is a share of the limit for the patient's sex. That replaces the sex input and merges
  the two MDV rules. A man's MDV must exceed 105 mm, where the thesis lets it equal that.
- Every output has an "absent" set too, since the centroid of an empty set is undefined.
"""

from collections.abc import Sequence

import numpy as np

RAMP_SHARES = (0.0, 2.0)  # wide, so that few ECGs tie at either end
ADDITIONAL_NEEDED = 5  # of the six additional criteria

_UNIVERSE = np.linspace(-1.0, 2.0, 601)
_ABSENT = np.interp(_UNIVERSE, (-0.5, -0.4, 0.4, 0.5), (0, 1, 1, 0))  # a trapezoid about 0
_PRESENT = _ABSENT[::-1]  # and its mirror image, about 1


def degree(
    mdv: float, sokolow_lyon: float, cornell: float, recommended: float, additional: Sequence[float]
) -> float:
    """Return the degree of hypertrophy, from 0 to 1; above 0.5 is LVH.

    Each argument is a criterion's score divided by its limit.
    """
    enough_additional = sorted(map(_high, additional))[-ADDITIONAL_NEEDED]
    expr1 = _output(max(_high(cornell), _high(recommended)))
    expr2 = _output(min(_high(cornell), _high(sokolow_lyon), enough_additional))
    return max(min(_output(_high(mdv)), expr1), expr2)


def _high(share: float) -> float:
    """Return an input's membership of the set "high"."""
    return float(np.interp(share, RAMP_SHARES, (0.0, 1.0)))


def _output(strength: float) -> float:
    """Fire a rule and its complement, and return the centroid."""
    union = np.maximum(np.minimum(_PRESENT, strength), np.minimum(_ABSENT, 1 - strength))
    return float(np.clip(np.average(_UNIVERSE, weights=union), 0.0, 1.0))
