"""What the reader sees of one frame of one lead."""

import numpy as np

from monitor.engine.dsp.bridge import LARGEST
from monitor.engine.dsp.jit import Floats, inner_part
from monitor.engine.dsp.timebase import FRAME, MASK

LEVELS = FRAME // 2
# Inputs are linear up to these sizes and grow as the square root beyond, so that a P wave counts
# beside a QRS. Past the ceiling, only artefact differs.
LEVEL_KNEE_MV, STEP_KNEE_MV = 0.05, 0.03
LEVEL_GAIN, STEP_GAIN = 2.0, 3.0
CEILING_MV = 8.0


@inner_part
def _compressed(x: np.float32, knee: float, gain: float) -> np.float32:
    x = min(max(x, np.float32(-CEILING_MV)), np.float32(CEILING_MV))
    scaled: np.float32 = np.float32(gain) * x / np.sqrt(abs(x) + np.float32(knee))
    return scaled


@inner_part
def describe(raw: Floats, clean: Floats, lead: int, frame: int, out: Floats, row: int) -> None:
    """Fill a row with the clean signal at half rate, the raw signal's steps, and the share lost.

    The steps show what the cleaning removes: pacemaker spikes, their ringing, and muscle noise.
    """
    start, lost = frame * FRAME, np.float32(0)
    for i in range(LEVELS):
        n = start + 2 * i
        level = (clean[lead, n & MASK] + clean[lead, (n + 1) & MASK]) * np.float32(0.5)
        out[row, i] = _compressed(level, LEVEL_KNEE_MV, LEVEL_GAIN)
    for i in range(FRAME):
        step = raw[lead, (start + i + 1) & MASK] - raw[lead, (start + i) & MASK]
        known = abs(step) < np.float32(LARGEST)
        out[row, LEVELS + i] = _compressed(
            step if known else np.float32(0), STEP_KNEE_MV, STEP_GAIN
        )
        lost += np.float32(0 if known else 1 / FRAME)
    out[row, LEVELS + FRAME] = lost
