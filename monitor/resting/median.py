"""Median beats, and the wave boundaries of all leads together."""

from dataclasses import replace

import numpy as np

from monitor.engine.waves.beat import delineate_beat
from monitor.resting.beats import Beats, known_median, seen_whole, windows
from monitor.resting.columns import comparable, in_columns
from monitor.resting.model import FS, Boundaries, Signal
from monitor.resting.strip import bridged

BEFORE, AFTER = round(0.5 * FS), round(0.8 * FS)  # samples around the R wave
MS = 1000 / FS  # in each sample
P_ON, P_OFF, QRS_ON, QRS_OFF, T_OFF = 0, 2, 3, 5, 8  # the delineator's columns
OUTER_PERCENTILE = 35  # the very earliest or latest lead is too often a mistake
MOVED_MV = 0.025  # RMS over the leads, from their level at the delineator's onset
LEVEL = round(0.006 * FS)  # samples before the onset that give that level
MOVED_AFTER_MS = 5.5  # a QRS takes about this long to move so far
LONGEST_LEAD_IN_MS = 16.0
LEAST_P_SHARE = 0.25  # of the leads


def median_beats(leads: Signal, beats: Beats) -> Signal:
    """Return (leads, samples) with the R wave at `BEFORE`; all NaN for a lead that saw no beat."""
    on_time = beats.dominant & (np.array(beats.labels) == "N")
    chosen = on_time if on_time.sum() >= 3 else beats.dominant
    cuts = windows(leads, beats.at, BEFORE, AFTER)
    if in_columns(leads):
        seen = seen_whole(leads, beats.at).T
        each = zip(cuts.transpose(1, 0, 2), seen & chosen, seen & beats.dominant, strict=True)
        medians = np.array([_of_few(cut[best if best.any() else rest]) for cut, best, rest in each])
    else:
        medians = known_median(cuts[chosen])
    return np.array([bridged(m) if np.isfinite(m[BEFORE]) else m * np.nan for m in medians])


def _of_few(cuts: Signal) -> Signal:
    """Add up the mean slopes, so that no step appears where one of the few beats is cut off."""
    if not len(cuts):
        return np.full(cuts.shape[1], np.nan)
    slopes = np.diff(cuts, prepend=cuts[:, :1])
    count = np.isfinite(slopes).sum(axis=0)
    mean = np.cumsum(np.nansum(slopes, axis=0) / np.maximum(count, 1))
    return np.where(count > 0, mean - mean[BEFORE] + cuts[:, BEFORE].mean(), np.nan)


def align_columns(leads: Signal, beats: Beats, rr_s: float) -> Beats:
    """Move beats that share no lead to one place in the QRS: midway between its boundaries."""
    seen = seen_whole(leads, beats.at)
    groups = comparable(seen)
    if len(groups) < 2:
        return beats
    medians, at = median_beats(leads, beats), beats.at.copy()
    for group in groups:
        own = medians[seen[group].any(axis=0) & np.isfinite(medians[:, 0])]
        if len(own):
            marks = delineate_beat(own, FS, BEFORE, rr_s, rr_s)[:, [QRS_ON, QRS_OFF]]
            if np.isfinite(middle := known_median(marks).mean()):
                at[group] += round(middle) - BEFORE
    return replace(beats, at=at) if (np.diff(at) > 0).all() else beats


def find_boundaries(medians: Signal, rr_s: float) -> Boundaries:
    """Delineate each lead, and take the early onsets and the late ends."""
    marks = delineate_beat(medians, FS, BEFORE, rr_s, rr_s) * MS

    def across(column: int, percentile: float, least_share: float = 0.0) -> float | None:
        found = marks[np.isfinite(marks[:, column]), column]
        enough = len(found) > least_share * len(marks)
        return float(np.percentile(found, percentile)) if enough else None

    early, late = OUTER_PERCENTILE, 100 - OUTER_PERCENTILE
    return Boundaries(
        p_on=across(P_ON, early, LEAST_P_SHARE),
        p_off=across(P_OFF, late, LEAST_P_SHARE),
        qrs_on=_first_movement(medians, across(QRS_ON, early)),
        qrs_off=across(QRS_OFF, late),
        t_off=across(T_OFF, late),
    )


def _first_movement(medians: Signal, onset_ms: float | None) -> float | None:
    """Smoothing sets an abrupt onset early: move it on for as long as the leads stay level."""
    if onset_ms is None:
        return None
    start = round(onset_ms / MS)
    ahead = medians[:, start : start + round((LONGEST_LEAD_IN_MS + MOVED_AFTER_MS) / MS)]
    level = medians[:, max(start - LEVEL, 0) : start + 1].mean(axis=1, keepdims=True)
    moved = np.maximum.accumulate(np.sqrt(((ahead - level) ** 2).mean(axis=0)))
    moved_ms = (start + float(np.interp(MOVED_MV, moved, np.arange(len(moved))))) * MS
    return max(moved_ms - MOVED_AFTER_MS, onset_ms)
