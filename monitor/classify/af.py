"""Atrial fibrillation."""

from monitor.classify.morphology import Morphology
from monitor.classify.shapes import Shapes
from monitor.dsp.history import History


class AtrialFibrillation:
    """Follows the beats, and says whether the atria are fibrillating."""

    def __init__(self, history: History, shapes: Shapes) -> None:
        self.active = False
        self.since = 0.0
        """When the present state began, in seconds of the stream; back-dated."""
        self.reason = ""
        """The evidence for fibrillation, in words."""
        self.likelihood = 0.0
        """From 0 to 1; it reacts sooner than `active`."""

    def add(self, shape: Morphology, rr: float, conducted: bool) -> None:
        """Take the next beat. `rr` is NaN after a break; `conducted` is False for V, F and Q."""
