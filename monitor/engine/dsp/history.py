"""The last half minute of a stream, at the analysis rate."""

from collections.abc import Sequence

import numpy as np

from monitor.engine.dsp import conditioning
from monitor.engine.dsp.jit import Floats, part
from monitor.engine.dsp.resample import Resampler
from monitor.engine.dsp.timebase import CAPACITY, FRAMES, MASK, RATE, span

HIDES_A_BEAT = span(0.04)


class History:
    """Preallocated rings, a row for each channel.

    `raw` has the ECG leads and then the other columns, as they came. `clean` and `frames` have the
    ECG leads, conditioned; they are valid below sample `now`.
    """

    def __init__(self, fs: float, leads: Sequence[int], others: Sequence[int] = ()) -> None:
        self.leads = len(leads)
        self.raw = np.full((len(leads) + len(others), CAPACITY), np.nan, np.float32)
        self.clean = np.zeros((len(leads), CAPACITY), np.float32)
        self.frames = np.zeros((len(leads), FRAMES), conditioning.SUMMARY)
        self.now = 0
        self.resampler = Resampler(fs, [*leads, *others], self.raw)
        self._filters = conditioning.new_state(len(leads))

    def push(self, samples: Floats) -> Floats:
        """Take up to `timebase.PIECE_S` of input, and return the new clean samples of each lead."""
        self.resampler.push(samples)
        start, self.now = self.now, max(self.resampler.made - conditioning.LAG, 0)
        return conditioning.condition(
            self._filters, self.raw, start, self.now, self.clean, self.frames
        )

    def needs(self, now: int) -> int:
        """Return the number of the input sample whose arrival takes the history to `now`."""
        return self.resampler.needs(now - 1 + conditioning.LAG)


@part
def has_gap(ecg: Floats, start: int, stop: int) -> bool:
    """Tell whether every lead was lost between two samples, for long enough to hide a beat."""
    lost = 0
    for n in range(max(start, stop - 8 * RATE), stop):
        lead = 0
        while lead < len(ecg) and not abs(ecg[lead, n & MASK]) < np.inf:
            lead += 1
        lost += lead == len(ecg)
    return lost >= HIDES_A_BEAT
