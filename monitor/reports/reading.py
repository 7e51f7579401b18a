"""One pass of an ordinary bed over a recording, gathered into a timeline."""

from collections.abc import Callable

import msgspec
import numpy as np

from adapters.block import Samples
from adapters.recording import Recording
from monitor.engine.leads import choose_leads
from monitor.events import Event
from monitor.reports.timeline import Collector, Timeline, stretches
from monitor.settings import Settings

HIDES_A_BEAT_S = 0.04  # of samples missing from every lead


def read_timeline(
    recording: Recording,
    settings: Settings,
    on_progress: Callable[[int], None] = lambda samples: None,
    on_event: Callable[[Event], None] = lambda event: None,
) -> Timeline:
    """Run a bed over a recording. An alarm that a ward has disabled still counts in a report."""
    from monitor.offline.analyze import events_of  # a stored analysis needs no engine

    fs, columns = recording.stream.fs, choose_leads(recording.stream.channels, settings.leads)
    collector = Collector(recording.length / fs)

    def note_holes(start: int, piece: Samples) -> None:
        """Some are too brief to raise an alarm."""
        holes = stretches(np.asarray(~np.isfinite(piece[:, columns]).any(axis=1)))
        for first, stop in holes[holes[:, 1] - holes[:, 0] >= HIDES_A_BEAT_S * fs].tolist():
            collector.lose((start + first) / fs, (start + stop) / fs)

    settings = msgspec.structs.replace(settings, disabled=())
    for event in events_of(recording, settings, on_progress=on_progress, on_piece=note_holes):
        collector.add(event)
        on_event(event)
    return collector.timeline()
