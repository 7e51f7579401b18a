"""How the recent complexes have looked, which tells a heart from noise."""

from monitor.detect import plausibility
from monitor.detect.evidence import Evidence

GAIN = 0.12  # a complex's share in the running means
STRANGE_ERROR = 0.22
COPY_ERROR = 0.04
CLEAR_CONTRAST = 1.8


class TrackRecord:
    """Running measures over every complex examined, whether or not it became a beat."""

    def __init__(self) -> None:
        self.clutter = 0.0
        """The share that resemble nothing seen before."""
        self.points = 5.0
        """Their mean plausibility."""
        self.error = 0.2
        """The mean shape error that the noise around them would give."""
        self.copies = 0
        """How many in a row were copies of a known beat; one that stands out counts twice."""
        self.normal = 1.0
        """The share that looked like the normal beat in some lead."""
        self._count = 0

    def add(self, e: Evidence, points: float, learning: bool) -> None:
        """Take the next complex."""
        if e.known_error < COPY_ERROR and e.slope_error < 2 * COPY_ERROR:
            self.copies += 2 if e.contrast > CLEAR_CONTRAST else 1
        elif points > 0:
            self.copies = 0
        self._count += 1
        gain = max(1 / (self._count + 1), GAIN)
        strange = not learning and plausibility.strangeness(e) > STRANGE_ERROR
        self.clutter += GAIN * (strange - self.clutter)
        self.normal += GAIN * ((e.best_lead_error < 2 * COPY_ERROR) - self.normal)
        self.points += gain * (min(points, 12.0) - self.points)
        self.error += gain * (min(e.expected_error, 0.6) - self.error)
