"""Finds the square wave with which a Holter recorder opens a recording."""

import numpy as np
from numpy.typing import NDArray

from adapters.block import Kind
from adapters.files.base import FileRecording

FIRST_S, LONGEST_S = 4.0, 900.0
NEAR = 0.08  # of the wave's height: this close to its top or bottom is on it
LEAST_SHARE = 0.04  # of the time on each level; the tips of R waves have far less
ON_SHARE = 0.93
LONGEST_EDGE_S = 0.03


def calibration_length(recording: FileRecording) -> int:
    """Return the samples of calibration wave at the start; 0 unless something else follows it."""
    fs = recording.stream.fs
    step = min(round(FIRST_S * fs), 1 << 16)
    if not 0 < step < recording.length:
        return 0
    lead = [channel.kind for channel in recording.stream.channels].index(Kind.ECG)
    first = recording.read(0, step)[:, lead]
    if not np.isfinite(first).all():
        return 0
    bottom, top = np.quantile(first, (LEAST_SHARE / 2, 1 - LEAST_SHARE / 2))

    def levels(wave: NDArray[np.float32]) -> NDArray[np.int_]:
        """1 on the top, -1 on the bottom, and otherwise 0."""
        near = NEAR * (top - bottom)
        return np.asarray((np.abs(wave - top) < near) * 1 - (np.abs(wave - bottom) < near))

    level = levels(first)
    shares = np.mean(level > 0), np.mean(level < 0)
    edges = np.flatnonzero(np.diff(level[level != 0]))
    if min(shares) < LEAST_SHARE or sum(shares) < ON_SHARE or len(edges) < 3:
        return 0
    stop = min(recording.length, round(LONGEST_S * fs))
    spans = [(start, min(start + step, stop)) for start in range(0, stop, step)]
    level = np.concatenate([levels(recording.read(*span)[:, lead]) for span in spans])
    on = np.flatnonzero(level)
    lapses = np.flatnonzero(np.diff(on, append=stop) > max(LONGEST_EDGE_S * fs, 3))
    if not len(lapses):
        return 0
    on = on[: lapses[0] + 1]
    edges = on[np.flatnonzero(np.diff(level[on]))]
    if len(edges) < 3:
        return 0
    # The ECG's baseline may lie on one of the levels, which lasts no longer than it did before.
    return int(min(on[-1], edges[-1] + np.diff(edges).max())) + 1
