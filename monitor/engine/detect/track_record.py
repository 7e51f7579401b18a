"""How the recent complexes have looked, which tells a heart from noise."""

from monitor.engine.detect import plausibility
from monitor.engine.detect.evidence import Evidence
from monitor.engine.dsp.jit import part
from monitor.engine.dsp.rows import Record

GAIN = 0.12  # a complex's share in the running means
STRANGE_ERROR = 0.22
COPY_ERROR = 0.04
CLEAR_CONTRAST = 1.8


class TrackRecord(Record):
    """Running measures over every complex examined, whether or not it became a beat."""

    clutter: float  # the share that resemble nothing seen before
    points: float = 5.0  # their mean plausibility
    error: float = 0.2  # the mean shape error that the noise around them would give
    copies: int  # how many in a row were copies of a known beat; one that stands out counts twice
    normal: float = 1.0  # the share that looked like the normal beat in some lead
    count: int


@part
def add(record: TrackRecord, e: Evidence, points: float, learning: bool) -> None:
    """Take the next complex."""
    if e.known_error < COPY_ERROR and e.slope_error < 2 * COPY_ERROR:
        record.copies += 2 if e.contrast > CLEAR_CONTRAST else 1
    elif points > 0:
        record.copies = 0
    record.count += 1
    gain = max(1 / (record.count + 1), GAIN)
    strange = not learning and plausibility.strangeness(e) > STRANGE_ERROR
    record.clutter += GAIN * (strange - record.clutter)
    record.normal += GAIN * ((e.best_lead_error < 2 * COPY_ERROR) - record.normal)
    record.points += gain * (min(points, 12.0) - record.points)
    record.error += gain * (min(e.expected_error, 0.6) - record.error)
