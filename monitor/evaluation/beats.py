"""Beat by beat: detection, the V and S labels, runs, delay, and lethal alarms without a cause."""

from collections import Counter
from collections.abc import Iterator, Sequence

import numpy as np

from monitor.evaluation.episodes import Episode, Mask, Times, inside
from monitor.evaluation.matching import match
from monitor.evaluation.reference import LEARNING_S, Reference
from monitor.evaluation.runs import Beats, count_runs, run_figures
from monitor.evaluation.suite import Figures, Suite, Tally, share
from monitor.events import Alarm, Beat, Event

SECONDS_A_DAY = 86_400
CAUSE_WITHIN_S = 10.0  # how long before a lethal alarm its cause may have ended
ASYSTOLE_LIKE_S = 3.5
VT_LIKE_BEATS = 3

# EC57 does not hold a label against the monitor where the reference class is one of these.
_EXCUSED = {"V": ("F", "Q"), "S": ("Q",)}

_Pair = tuple[str | None, str | None]  # the reference class and ours; None where there is no beat


def tally(reference: Reference, events: Sequence[Event]) -> Tally:
    """Compare a record's beats and lethal alarms with its annotated beats."""
    annotated = reference.annotations()
    times, classes = annotated.beats()
    flutter = annotated.flutter()
    found = sorted((event for event in events if isinstance(event, Beat)), key=lambda b: b.t)
    counts: Counter[str] = Counter()
    for (true, said), count in Counter(_pairs(times, classes, found, flutter)).items():
        counts.update(dict.fromkeys(_outcomes(true, said), count))
    ours = np.array([beat.t for beat in found]), [beat.label for beat in found]
    counts += count_runs(_for_runs((times, classes), flutter), _for_runs(ours, flutter))
    counts["false_lethal"] = _false_lethal(events, times, classes, flutter)
    delays = [beat.decided - beat.t for beat in found if beat.t >= LEARNING_S]
    return Tally(counts, delays, reference.end)


def _scored(instants: Times, flutter: list[Episode]) -> Mask:
    return (instants >= LEARNING_S) & ~inside(instants, flutter)


def _for_runs(beats: Beats, flutter: list[Episode]) -> Beats:
    """A beat that is not scored ends a run."""
    times, labels = beats
    return times, [x if on else "N" for x, on in zip(labels, _scored(times, flutter), strict=True)]


def _pairs(
    times: Times, classes: list[str], found: list[Beat], flutter: list[Episode]
) -> Iterator[_Pair]:
    found_times = np.array([beat.t for beat in found])
    partners = match(times.tolist(), found_times.tolist())
    for index in np.flatnonzero(_scored(times, flutter)).tolist():
        yield classes[index], found[partners[index]].label if index in partners else None
    for index in set(np.flatnonzero(_scored(found_times, flutter)).tolist()).difference(
        partners.values()
    ):
        yield None, found[index].label


def _outcomes(true: str | None, said: str | None) -> Iterator[str]:
    yield "qrs_fp" if true is None else "qrs_fn" if said is None else "qrs_tp"
    for label, excused in _EXCUSED.items():
        if true == label:
            yield f"{label}_tp" if said == label else f"{label}_fn"
        elif said == label and true not in excused:
            yield f"{label}_fp"


def _false_lethal(
    events: Sequence[Event], times: Times, classes: list[str], flutter: list[Episode]
) -> int:
    long_gaps = np.flatnonzero(np.diff(times) >= ASYSTOLE_LIKE_S)
    stills = [Episode(times[index], times[index + 1]) for index in long_gaps]
    ventricular, run = list(flutter), 0
    for index, label in enumerate(classes):
        run = run + 1 if label in ("V", "F") else 0
        if run >= VT_LIKE_BEATS:
            ventricular.append(Episode(times[index - run + 1], times[index]))
    causes = {"asystole": stills, "vtach": ventricular, "vfib": ventricular}
    return sum(
        not Episode(event.t - CAUSE_WITHIN_S, event.t).meets(causes[event.condition])
        for event in events
        if isinstance(event, Alarm) and event.state == "raised" and event.condition in causes
    )


def figures(total: Tally) -> Figures:
    """Return sensitivity and positive predictivity, the delays, and the false alarm rate."""
    n = total.counts
    result: Figures = {
        "beats": n["qrs_tp"] + n["qrs_fn"],
        "missed": n["qrs_fn"],
        "extra": n["qrs_fp"],
    }
    for kind in ("qrs", *_EXCUSED):
        result[f"{kind.lower()}_se"] = share(n[f"{kind}_tp"], n[f"{kind}_fn"])
        result[f"{kind.lower()}_ppv"] = share(n[f"{kind}_tp"], n[f"{kind}_fp"])
    result |= run_figures(n)
    for name, quantile in (("delay_median_s", 0.5), ("delay_p99_s", 0.99)):
        delays = total.delays_s
        result[name] = round(float(np.quantile(delays, quantile)), 3) if delays else None
    days = total.seconds / SECONDS_A_DAY
    result["false_lethal_per_day"] = round(n["false_lethal"] / days, 1) if days else None
    return result


SUITE = Suite(
    tally, figures, lambda t: t.counts["qrs_fn"] + t.counts["qrs_fp"], "missed or extra beats"
)
