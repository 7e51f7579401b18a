"""Warns of an ECG whose size suggests that its units are wrong."""

import numpy as np

from adapters.block import Kind
from adapters.files.base import FileRecording

PLAUSIBLE_MV = (0.02, 50.0)
"""The swing of the largest lead within a window. It is near 1 mV; mistakes are 1000 times off."""

WINDOW_S = 2.0
WINDOWS = 5
MAX_WINDOW_SAMPLES = 8192


def check_amplitude(recording: FileRecording) -> None:
    """Look at a few windows across the recording, and warn if they are too large or too small."""
    swing = _typical_swing(recording)
    low, high = PLAUSIBLE_MV
    if swing is None or low <= swing <= high:
        return
    likely = "uV" if swing > high else "V"
    if recording.states_units or recording.request.units:
        factor = "large" if swing > high else "small"
        example = "uV were read as mV" if swing > high else "V were read as mV, or mV as uV"
        fix = "the units in the file" if recording.states_units else "--units"
        advice = f"it is too {factor}, as when values in {example}; check {fix}"
    elif swing > high * 1000:
        advice = "the values are probably in nV (give --units nV) or raw counts (--units N/mV)"
    else:
        counts = ", or for raw counts their scale, such as 200/mV" if swing > high else ""
        advice = f"the values are probably in {likely}: give --units {likely}{counts}"
    recording.request.warn(f"an ECG of {swing:.3g} mV is implausible; {advice}")


def _typical_swing(recording: FileRecording) -> float | None:
    """The median over the windows that are not flat or missing."""
    leads = [channel.kind is Kind.ECG for channel in recording.stream.channels]
    size = min(recording.length, round(WINDOW_S * recording.stream.fs) + 1, MAX_WINDOW_SAMPLES)
    swings = []
    for start in np.unique(np.linspace(0, recording.length - size, WINDOWS, dtype=int)):
        window = recording.read(int(start), int(start) + size)[:, leads].astype(np.float64)
        swings.append(np.fmax.reduce(np.fmax.reduce(window) - np.fmin.reduce(window)))
    moving = [swing for swing in swings if swing > 0]
    return float(np.median(moving)) if moving else None
