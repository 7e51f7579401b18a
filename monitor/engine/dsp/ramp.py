"""The soft threshold with which rules weigh a measurement."""

from monitor.engine.dsp.jit import either


@either
def ramp(value: float, none: float, full: float) -> float:
    """Return 0 at `none` and 1 at `full`, a straight line between them, and no more beyond."""
    share = (value - none) / (full - none)
    return 0.0 if share <= 0 else share if share < 1 else 1.0
