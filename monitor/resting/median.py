"""Median beats, and the wave boundaries of all leads together."""

import numpy as np

from monitor.delineate import delineate_beat
from monitor.resting.beats import Beats, known_median, windows
from monitor.resting.model import FS, Boundaries, Signal
from monitor.resting.strip import bridged

BEFORE, AFTER = round(0.5 * FS), round(0.8 * FS)  # samples around the R wave
MS = 1000 / FS  # in each sample
P_ON, P_OFF, QRS_ON, QRS_OFF, T_OFF = 0, 2, 3, 5, 8  # the delineator's columns
OUTER_PERCENTILE = 25  # the very earliest or latest lead is too often a mistake
LEAST_P_SHARE = 0.25  # of the leads


def median_beats(leads: Signal, beats: Beats) -> Signal:
    """Return (leads, samples) with the R wave at `BEFORE`; all NaN for a lead that saw no beat."""
    on_time = beats.dominant & (np.array(beats.labels) == "N")
    chosen = on_time if on_time.sum() >= 3 else beats.dominant
    medians = known_median(windows(leads, beats.at[chosen], BEFORE, AFTER))
    return np.array([bridged(m) if np.isfinite(m[BEFORE]) else m * np.nan for m in medians])


def find_boundaries(medians: Signal, rr_s: float) -> Boundaries:
    """Delineate each lead, and take the early onsets and the late ends."""
    marks = delineate_beat(medians, FS, BEFORE, rr_s, rr_s) * MS

    def across(column: int, percentile: float, least_share: float = 0.0) -> float | None:
        found = marks[np.isfinite(marks[:, column]), column]
        enough = len(found) > least_share * len(marks)
        return float(np.percentile(found, percentile)) if enough else None

    early, late = OUTER_PERCENTILE, 100 - OUTER_PERCENTILE
    return Boundaries(
        p_on=across(P_ON, 50, LEAST_P_SHARE),
        p_off=across(P_OFF, 50, LEAST_P_SHARE),
        qrs_on=across(QRS_ON, early),
        qrs_off=across(QRS_OFF, late),
        t_off=across(T_OFF, late),
    )
