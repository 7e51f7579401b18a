"""Carries a filter's input over a DC offset and over missing samples without a step."""

import numpy as np

from monitor.engine.dsp.jit import Row, part

BRIDGE = np.dtype([("offset", "f8"), ("last", "f8"), ("joined", "i8")])

LARGEST = 1e9
"""A sample beyond this, in any unit, is no measurement and counts as missing."""


@part
def carry(bridge: Row, x: float) -> float:
    """Return `x` shifted so that the stream starts at zero and resumes where it broke off."""
    if not abs(x) < LARGEST:
        bridge.joined = 0
    elif bridge.joined:
        bridge.last = x - bridge.offset
    else:
        bridge.offset = x - bridge.last
        bridge.joined = 1
    value: float = bridge.last
    return value
