"""What is counted of each bed, for the metrics."""

import time
from collections import Counter
from dataclasses import dataclass, field


@dataclass(slots=True)
class Counts:
    """What has happened to a bed since it was added. Samples are counted for one channel."""

    samples: int = 0
    faults: int = 0
    reconnections: int = 0
    since: float = field(default_factory=time.monotonic)
    losses: Counter[str] = field(default_factory=Counter)
    lost_samples: Counter[str] = field(default_factory=Counter)
    beats: Counter[str] = field(default_factory=Counter)
    alarms: Counter[str] = field(default_factory=Counter)
    announcements: Counter[str] = field(default_factory=Counter)

    def lose(self, cause: str, samples: int) -> None:
        """Count one loss, unless it is of no samples."""
        if samples:
            self.losses[cause] += 1
            self.lost_samples[cause] += samples
