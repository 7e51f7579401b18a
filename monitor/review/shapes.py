"""Sorts a recording's beats into groups of one shape, whatever their labels."""

import numpy as np
from numpy.typing import NDArray
from scipy.ndimage import uniform_filter1d

from adapters.recording import Recording
from monitor.reports.timeline import Floats

STEP_S = 0.008
BEFORE, AFTER, SHIFT = 10, 16, 4  # steps: the part that is compared, and how far it may slide
SAME_SHAPE = 0.92  # likeness, where 1 is identical
MOST_SHAPES = 40
MOST_LEADS = 3
CANDIDATES = 300
UNSORTED = 0
"""The shape of a beat that is like no others. The rest count from 1, the commonest first."""

Shapes = NDArray[np.uint8]
Cuts = NDArray[np.float32]


def sort_by_shape(recording: Recording, columns: list[int], times: Floats) -> Shapes:
    """Return each beat's shape. Each round takes out the beats like the most typical one left."""
    cuts = _cut(recording, columns[:MOST_LEADS], times)
    shapes, left = np.zeros(len(times), np.uint8), np.arange(len(times))
    for shape in range(1, MOST_SHAPES + 1):
        few = _window(cuts[left[:: len(left) // CANDIDATES + 1]], SHIFT)
        alike = _likeness(few, few) > SAME_SHAPE
        if alike.sum(axis=1).max(initial=0) < 2:
            break
        model = few[alike[alike.sum(axis=1).argmax()]].mean(axis=0, keepdims=True)
        rest = cuts[left]
        slid = [_likeness(_window(rest, start), model)[:, 0] for start in range(2 * SHIFT + 1)]
        taken = np.max(slid, axis=0) > SAME_SHAPE
        shapes[left[taken]], left = shape, left[~taken]
    by_count = 1 + np.argsort(-np.bincount(shapes, minlength=1)[1:], kind="stable")
    return np.argsort(np.r_[UNSORTED, by_count]).astype(np.uint8)[shapes]


def _cut(recording: Recording, columns: list[int], times: Floats) -> Cuts:
    """Return (beats, leads, steps), reading the recording once."""
    fs, steps = recording.stream.fs, np.arange(-BEFORE - SHIFT, AFTER + SHIFT)
    places = np.rint((times[:, None] + steps * STEP_S) * fs).astype(np.int64)
    places = places.clip(0, recording.length - 1)
    cuts, done = np.zeros((len(times), len(steps), len(columns)), np.float32), 0
    for piece in recording.pieces():
        leads = np.nan_to_num(piece[:, columns], posinf=0, neginf=0)
        smooth = uniform_filter1d(leads, max(round(2 * STEP_S * fs), 1), axis=0)
        near = slice(*np.searchsorted(times, (done / fs - 1, (done + len(piece)) / fs + 1)))
        rows = places[near] - done
        inside = (rows >= 0) & (rows < len(piece))
        cuts[near][inside] = smooth[rows[inside]]
        done += len(piece)
    return cuts.transpose(0, 2, 1)


def _window(cuts: Cuts, start: int) -> Cuts:
    part = cuts[:, :, start : start + BEFORE + AFTER]
    level = part.mean(axis=2, keepdims=True)
    return np.reshape(part - level, (len(cuts), cuts.shape[1] * (BEFORE + AFTER)))


def _likeness(some: Cuts, others: Cuts) -> Cuts:
    energy = (some**2).sum(axis=1)[:, None] + (others**2).sum(axis=1) + 1e-9
    return np.asarray(2 * some @ others.T / energy)
