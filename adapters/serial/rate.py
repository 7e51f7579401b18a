"""Compares the rate at which samples arrive with the one that was declared."""

import math

TOLERANCE = 0.015  # wider than a ceramic resonator's error, narrower than 256 Hz against 250
SLACK_S = 0.25  # how unevenly samples may arrive
SHORTEST_S, LONGEST_S = 5.0, 120.0  # of a measurement
SETTLE_S = 1.0  # left out after an outage, as a device may first send its backlog
REPEAT_S = 600.0


class RateCheck:
    """Measures against a clock that the caller reads."""

    def __init__(self) -> None:
        self._began: float | None = None
        self._settled = -math.inf
        self._samples = 0
        self._reported = -math.inf

    def restart(self, now: float) -> None:
        """Begin a new measurement, as after an outage."""
        self._settled = now + SETTLE_S

    def note(self, now: float, samples: int, fs: float) -> float | None:
        """Count samples, lost ones too. Return the real rate if it is wrong, once in REPEAT_S."""
        if self._began is None or self._began < self._settled or now - self._began > LONGEST_S:
            self._began, self._samples = now, 0
            return None
        self._samples += samples
        elapsed = now - self._began
        wrong = abs(self._samples / fs - elapsed) > TOLERANCE * elapsed + SLACK_S
        if not wrong or elapsed < SHORTEST_S or now - self._reported < REPEAT_S:
            return None
        self._reported = now
        return self._samples / elapsed
