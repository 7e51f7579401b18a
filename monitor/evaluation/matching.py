"""Pairs detections with reference beats, one to one, by the rule of ANSI/AAMI EC57."""

import math
from collections.abc import Sequence

WINDOW_S = 0.150
_ROUNDING_S = 1e-9  # a difference of exactly one window must not depend on floating point


def match(reference: Sequence[float], detected: Sequence[float]) -> dict[int, int]:
    """Map the index of each reference time to that of its detection. Both lists are sorted.

    The earliest open mark of either list takes the first open mark of the other, if that is within
    the window and not closer still to the earliest mark's successor. Otherwise it stays unpaired.
    """
    lists = ([*reference, math.inf], [*detected, math.inf])
    at = [0, 0]
    pairs = {}
    while at[0] < len(reference) and at[1] < len(detected):
        early = int(lists[1][at[1]] < lists[0][at[0]])
        late = 1 - early
        mark, successor = lists[early][at[early] : at[early] + 2]
        partner = lists[late][at[late]]
        if partner - mark <= min(WINDOW_S + _ROUNDING_S, abs(successor - partner)):
            pairs[at[0]] = at[1]
            at[late] += 1
        at[early] += 1
    return pairs
