"""The edits that the page can ask for. Each gives new corrections, and leaves the old alone."""

from dataclasses import replace
from typing import Annotated, Literal

import numpy as np
from msgspec import Meta, Struct
from numpy.typing import NDArray

from adapters.errors import InputError
from monitor.reports.timeline import Flags, Floats, Span, flag_seconds, stretches
from monitor.review.analysed import Analysed
from monitor.review.corrections import NOT_A_BEAT, Corrections, Verdict
from monitor.review.shapes import UNSORTED, Shapes

LONGEST_CONCLUSION = 10_000
CLOSEST_BEATS_S = 0.12
ROUNDING_S = 0.002
MADE_OF = {
    **dict.fromkeys(("vtach", "ventricular_rhythm", "v_run", "v_couplet"), "V"),
    **dict.fromkeys(("svt", "s_run"), "S"),
}
"""Episodes that are nothing but their beats' labels. Rejecting one makes those beats normal."""

Label = Literal["N", "S", "V", "F", "Q", "X"]
Seconds = Annotated[float, Meta(ge=0, le=1e8)]


class _Edit(Struct, tag_field="do", forbid_unknown_fields=True):
    pass


class LabelGroup(_Edit, tag="label_group"):
    """Relabel the beats of one shape that are now labelled `was`."""

    shape: int
    was: Label
    label: Label

    def applied(self, old: Corrections, analysed: Analysed) -> Corrections:
        """Return the corrections after this edit."""
        chosen = (shapes_of(old.times, analysed) == self.shape) & (old.labels == self.was)
        return _labelled(old, chosen, self.label)


class LabelBeats(_Edit, tag="label_beats"):
    """Relabel the beats from one time to another, which for one beat are the same."""

    start: Seconds
    end: Seconds
    label: Label

    def applied(self, old: Corrections, analysed: Analysed) -> Corrections:
        """Return the corrections after this edit."""
        return _labelled(old, _within(old.times, Span(self.start, self.end)), self.label)


class AddBeat(_Edit, tag="add_beat"):
    """Add a beat that was missed."""

    t: Seconds
    label: Label

    def applied(self, old: Corrections, analysed: Analysed) -> Corrections:
        """Return the corrections after this edit."""
        line = analysed.timeline
        if self.t >= line.seconds or line.uncounted[int(self.t)]:
            raise InputError("beats are not counted at that time")
        if (np.abs(old.times - self.t) < CLOSEST_BEATS_S).any():
            raise InputError("there is a beat there already")
        at = np.searchsorted(old.times, self.t)
        times, labels = np.insert(old.times, at, self.t), np.insert(old.labels, at, self.label)
        return replace(old, times=times, labels=labels)


class MarkNoise(_Edit, tag="noise"):
    """Mark the whole seconds that a stretch touches as noise, or take that mark away."""

    start: Seconds
    end: Seconds
    noisy: bool = True

    def applied(self, old: Corrections, analysed: Analysed) -> Corrections:
        """Return the corrections after this edit."""
        flags = flag_seconds(old.noise, len(analysed.timeline.readable))
        flags[int(self.start) : int(max(self.end - ROUNDING_S, self.start)) + 1] = self.noisy
        return replace(old, noise=tuple(Span(*span) for span in stretches(flags).tolist()))


class Judge(_Edit, tag="judge"):
    """Confirm or reject an episode, or with None withdraw the verdict."""

    kind: Annotated[str, Meta(pattern=r"\A[a-z0-9_]{1,30}\Z")]
    start: Seconds
    end: Seconds
    confirmed: bool | None

    def applied(self, old: Corrections, analysed: Analysed) -> Corrections:
        """Return the corrections after this edit."""
        span, labels = Span(self.start, self.end), old.labels
        if self.start > self.end:
            raise InputError("an episode cannot end before it starts")
        earlier = [v for v in old.verdicts if v.kind == self.kind and v.span.meets(span)]
        verdicts = [verdict for verdict in old.verdicts if verdict not in earlier]
        if self.confirmed is not None:
            verdicts.append(Verdict(self.kind, span, self.confirmed))
        inside, label = _within(old.times, span), MADE_OF.get(self.kind)
        if label and self.confirmed is False:
            labels = np.where(inside & (labels == label), "N", labels)
        elif label and not all(verdict.confirmed for verdict in earlier):
            was = labels_found(old.times, analysed) == label
            labels = np.where(inside & was & (labels == "N"), label, labels)
        return replace(old, labels=labels, verdicts=tuple(verdicts))


class Conclude(_Edit, tag="conclude"):
    """Replace the conclusion."""

    text: Annotated[str, Meta(max_length=LONGEST_CONCLUSION)]

    def applied(self, old: Corrections, analysed: Analysed) -> Corrections:
        """Return the corrections after this edit."""
        return replace(old, conclusion=self.text.strip())


Edit = LabelGroup | LabelBeats | AddBeat | MarkNoise | Judge | Conclude


def shapes_of(times: Floats, analysed: Analysed) -> Shapes:
    """Return the shape of the beat at each time. One that the reviewer added has none."""
    return np.append(analysed.shapes, UNSORTED).astype(np.uint8)[_places(times, analysed)]


def labels_found(times: Floats, analysed: Analysed) -> NDArray[np.str_]:
    """Return the label that the analysis gave the beat at each time."""
    return np.append(analysed.timeline.labels, NOT_A_BEAT)[_places(times, analysed)]


def _places(times: Floats, analysed: Analysed) -> NDArray[np.intp]:
    """Each time's index among the analysed beats, or one past the last."""
    found = analysed.timeline.times
    at = np.searchsorted(found, times)
    return np.where(np.append(found, np.nan)[at] == times, at, len(found))


def _within(times: Floats, span: Span) -> Flags:
    return (times >= span.start - ROUNDING_S) & (times <= span.end + ROUNDING_S)


def _labelled(old: Corrections, chosen: Flags, label: str) -> Corrections:
    if not chosen.any():
        raise InputError("there is no such beat")
    return replace(old, labels=np.where(chosen, label, old.labels))
