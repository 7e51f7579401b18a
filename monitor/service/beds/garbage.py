"""Keeping the garbage collector's pauses short. A full collection stops every bed."""

import gc
from collections.abc import Generator
from contextlib import contextmanager

THRESHOLDS = (2000, 2, 1000)
"""Young collections stay near a millisecond, and a full one waits for millions of new objects."""

DEPARTURES = 64
"""How many beds may leave before a full collection frees what their cycles hold."""


@contextmanager
def short_pauses() -> Generator[None, None, None]:
    """Hide what exists now, mostly code, from the collector, and make full collections rare."""
    thresholds = gc.get_threshold()
    gc.freeze()
    gc.set_threshold(*THRESHOLDS)
    try:
        yield
    finally:
        gc.freeze()  # resets the counts, or a full collection would delay the shutdown
        gc.unfreeze()
        gc.set_threshold(*thresholds)
