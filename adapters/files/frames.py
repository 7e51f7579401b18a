"""Brings channels that share frames, but not a rate, to one rate."""

from collections.abc import Sequence

import numpy as np

from adapters.block import Channel, Kind, Samples

MAX_FS_HZ = 2000
"""The highest rate that the analysis takes."""


def common_count(channels: Sequence[Channel], counts: Sequence[int], frame_hz: float) -> int:
    """The samples in each frame of the stream: the fastest ECG's, halved while it is too fast."""
    count = max(n for n, channel in zip(counts, channels, strict=True) if channel.kind is Kind.ECG)
    while count * frame_hz > MAX_FS_HZ and count % 2 == 0:
        count //= 2
    return count


def recount(values: Samples, have: int, want: int) -> Samples:
    """Turn `have` samples in each frame into `want`, by averaging or by linear interpolation.

    The last frame has no successor to interpolate towards, so read one more than is needed.
    """
    if have == want:
        return values
    if have % want == 0:
        return np.asarray(values.reshape(-1, have // want).mean(axis=1), dtype=np.float32)
    places = np.arange(len(values) // have * want) * have / want
    return np.interp(places, np.arange(len(values)), values).astype(np.float32)
