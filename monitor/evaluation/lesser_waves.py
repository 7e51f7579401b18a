"""References for the alarms on ST and QT, of which beat annotations say nothing."""

import numpy as np

from adapters.files import open_recording
from monitor.evaluation.episodes import Times
from monitor.evaluation.reference import Reference
from monitor.evaluation.wave_marks import read_marked

WIDE_QRS_S = 0.12
PQ_S, ST_S = (-0.09, -0.07), (0.1, 0.12)  # from the annotated beat
MINUTE_S, FEWEST_BEATS = 60.0, 10
ST_TOLERANCE_MV = 0.03


def has_long_qtc(reference: Reference, limit_ms: float) -> bool | None:
    """Tell whether the cardiologists' marks give a QTc over a limit, by the alarm's formula."""
    marked = read_marked(reference.record, "", reference.fs)
    if len(marked.qrs) < 2 or not len(marked.t):
        return None
    own = marked.qrs[np.maximum(marked.qrs[:, 1].searchsorted(marked.t[:, 1]) - 1, 0)]
    qt, qrs = marked.t[:, 2] - own[:, 0], own[:, 2] - own[:, 0]
    known = np.isfinite(qt + qrs)
    if not known.any():
        return None
    qtc = np.median(qt[known]) / np.cbrt(np.median(np.diff(marked.qrs[:, 1])))
    return bool(1000 * (qtc - max(np.median(qrs[known]) - WIDE_QRS_S, 0)) > limit_ms)


def has_st_changed(reference: Reference, normal: Times, t: float, limit_mv: float) -> bool | None:
    """Tell whether a lead's ST level in the minute before `t` differs from the first minute's.

    It is measured at fixed times from the annotated normal beats, without the product's analysis.
    """
    samples = np.concatenate(list(open_recording(f"{reference.record}.hea").pieces()))

    def level(beats: Times, window: tuple[float, float]) -> np.ndarray:
        offsets = np.arange(*(round(edge * reference.fs) for edge in window))
        rows = (beats[:, None] * reference.fs).astype(int) + offsets
        return np.asarray(samples.take(rows, axis=0, mode="clip").mean(axis=1))

    minutes = [normal[(normal > stop - MINUTE_S) & (normal < stop)] for stop in (MINUTE_S, t)]
    if min(map(len, minutes)) < FEWEST_BEATS:
        return None
    first, last = (np.median(level(b, ST_S) - level(b, PQ_S), axis=0) for b in minutes)
    return bool((np.abs(last - first) > limit_mv - ST_TOLERANCE_MV).any())
