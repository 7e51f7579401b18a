"""Ventricular fibrillation and flutter."""

from monitor.detect.quality import LeadQuality
from monitor.dsp.history import History


class VentricularFibrillation:
    """Judges the waveform once a second."""

    def __init__(self, history: History) -> None:
        self.active = False
        self.since = 0.0
        """When the present state began, in seconds of the stream; back-dated."""
        self.reason = ""
        self.likelihood = 0.0
        """From 0 to 1, for the last few seconds alone; it reacts sooner than `active`."""

    def second(self, now: int, leads: list[LeadQuality]) -> None:
        """Look at the history below sample `now`."""
