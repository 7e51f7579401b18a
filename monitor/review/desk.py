"""One recording under review: its corrections, their file, and the report that they give."""

from collections import deque
from collections.abc import Callable

import numpy as np

from adapters.errors import InputError
from adapters.recording import Recording
from monitor.offline.cleaning import cleaned
from monitor.offline.outputs import Outputs
from monitor.reports.figures import Judged, Review
from monitor.reports.holter import Report, report_on
from monitor.reports.timeline import Timeline, flag_seconds
from monitor.review import annotation_file
from monitor.review.analysed import analysed
from monitor.review.corrections import Corrections, corrected
from monitor.review.edits import Edit, labels_found
from monitor.settings import Settings

UNDO_STEPS = 50


class Desk:
    """Every edit is on disk before it shows. Raises InputError if an earlier review is unusable."""

    def __init__(
        self,
        recording: Recording,
        settings: Settings,
        outputs: Outputs,
        cleaning: str | None = None,
        on_progress: Callable[[int], None] = lambda samples: None,
    ) -> None:
        self.recording, self.settings = cleaned(recording, cleaning), settings
        self._outputs, self._cleaning = outputs, cleaning
        self._vtach_bpm = settings.resolved_limits.vtach_bpm
        self.path = outputs.path(recording.name, annotation_file.EXTENSION)
        self._stamp = self._stamp_now()
        saved = annotation_file.read(self.path, recording)  # refuses before the long part
        self.analysed = analysed(self.recording, settings, cleaning, outputs, on_progress)
        found = self.analysed.timeline
        saved = saved and annotation_file.refined(saved, found.times, recording.stream.fs)
        self.corrections = saved or Corrections(found.times, found.labels)
        self.timeline: Timeline = corrected(found, self.corrections, self._vtach_bpm)
        self._history: deque[Corrections] = deque(maxlen=UNDO_STEPS)

    @property
    def can_undo(self) -> bool:
        """Whether an edit of this sitting can be taken back."""
        return bool(self._history)

    def edit(self, edit: Edit) -> None:
        """Apply and save an edit. If it cannot be saved, nothing changes."""
        before = self.corrections
        self._adopt(edit.applied(before, self.analysed))
        self._history.append(before)

    def undo(self) -> None:
        """Take the last edit back."""
        if not self._history:
            raise InputError("there is nothing to undo")
        self._adopt(self._history[-1])
        self._history.pop()

    def report(self) -> Report:
        """Return the report. It counts as reviewed once anything has been saved."""
        review = self._summary() if self._stamp else None
        return report_on(self.recording, self.settings, self.timeline, self._cleaning, review)

    def write_report(self) -> Report:
        """Write NAME.html and NAME.json."""
        made = self.report()
        self._outputs.replace(self.recording.name, "html", made.html)
        self._outputs.replace(self.recording.name, "json", made.json)
        return made

    def _summary(self) -> Review:
        now = self.corrections
        noise = flag_seconds(now.noise, len(self.timeline.readable))
        return Review(
            beats_changed=int(np.sum(labels_found(now.times, self.analysed) != now.labels)),
            noise_s=round(self.timeline.total(noise), 3),
            episodes=[Judged(v.kind, *v.span, v.confirmed) for v in now.verdicts],
            conclusion=now.conclusion,
        )

    def _adopt(self, corrections: Corrections) -> None:
        if self._stamp_now() != self._stamp:
            raise InputError(f"another program has changed {self.path}; start the review again")
        timeline = corrected(self.analysed.timeline, corrections, self._vtach_bpm)
        content = annotation_file.encode(corrections, timeline.rhythms, self.recording)
        self._outputs.replace(self.recording.name, annotation_file.EXTENSION, content)
        self.corrections, self.timeline, self._stamp = corrections, timeline, self._stamp_now()

    def _stamp_now(self) -> tuple[int, int] | None:
        try:
            status = self.path.stat()
        except FileNotFoundError:
            return None
        return status.st_ino, status.st_mtime_ns
