"""Wave boundaries and peaks, against the marks of LUDB or the QT Database."""

import math
from collections import Counter
from collections.abc import Sequence

import numpy as np

from monitor.delineate.stream import Waves
from monitor.engine.dsp.jit import Doubles
from monitor.engine.waves.window import POINTS
from monitor.evaluation.matching import match
from monitor.evaluation.reference import Reference
from monitor.evaluation.suite import Figures, Suite, Tally, share
from monitor.evaluation.wave_marks import is_sparse, read_marked

MICROSECONDS = 1_000_000  # a tally holds whole numbers


def tally(reference: Reference, beats: Sequence[Waves]) -> Tally:
    """Pair each kind of point within 150 ms, on every lead, or the first if marks are sparse."""
    total, sparse = Tally(), is_sparse(reference.record)
    found = np.array([beat.marks for beat in beats]).reshape(len(beats), len(reference.leads), 9)
    for row, lead in enumerate(reference.leads[:1] if sparse else reference.leads):
        marked = read_marked(reference.record, lead, reference.fs)
        columns = [*marked.p.T, *marked.qrs.T, *marked.t.T]
        for point, truth, times in zip(POINTS, columns, found[:, row].T, strict=True):
            span = None if sparse else (marked.first, marked.last)
            counts = _compare(_known(truth), _known(times), span)
            total.counts.update({f"{point} {name}": count for name, count in counts.items()})
    return total


def _known(times: Doubles) -> Doubles:
    return np.sort(times[~np.isnan(times)])


def _compare(truth: Doubles, found: Doubles, span: tuple[float, float] | None) -> Counter[str]:
    """Count one lead's errors. Only within a fully marked `span` can a point be false."""
    pairs = match(truth.tolist(), found.tolist())
    errors = [round(MICROSECONDS * (found[j] - truth[i])) for i, j in pairs.items()]
    counts = Counter(tp=len(pairs), fn=len(truth) - len(pairs), sum=sum(errors))
    counts["squares"] = sum(error**2 for error in errors)
    if len(errors) > 1:
        counts.update(leads=1, spread=round(float(np.std(errors))))
    if span:
        unpaired = np.delete(found, list(pairs.values()))
        counts.update(
            true=len(pairs), fp=int(((span[0] <= unpaired) & (unpaired <= span[1])).sum())
        )
    return counts


def figures(total: Tally) -> Figures:
    """Return Se and +P for the peaks, and the mean and spread of every point's error."""
    result: Figures = {}
    for point in POINTS:
        names = "tp", "fn", "true", "fp", "sum", "squares", "leads", "spread"
        n = {name: total.counts[f"{point} {name}"] for name in names}
        if point.endswith("peak"):
            result[f"{point}_se"] = share(n["tp"], n["fn"])
            result[f"{point}_ppv"] = share(n["true"], n["fp"])
        result[f"{point}_mean_ms"] = _mean_ms(n["sum"], n["tp"])
        result[f"{point}_sd_ms"] = _mean_ms(
            math.sqrt(n["tp"] * n["squares"] - n["sum"] ** 2), n["tp"]
        )
        result[f"{point}_sd_within_ms"] = _mean_ms(n["spread"], n["leads"])
    return result


def _mean_ms(microseconds: float, count: int) -> float | None:
    return round(microseconds / count / 1000, 1) if count else None


def _errors(total: Tally) -> int:
    return sum(total.counts[f"{point} {kind}"] for point in POINTS[1::3] for kind in ("fn", "fp"))


SUITE = Suite(tally, figures, _errors, "missed or false waves")
