"""Ventricular tachycardia: runs caught, and what the monitor shows while they last."""

from collections import Counter
from collections.abc import Sequence

import numpy as np

from monitor.evaluation.episodes import Episode, inside, ringing
from monitor.evaluation.reference import Annotated, Reference
from monitor.evaluation.suite import Figures, Suite, Tally, share
from monitor.events import Event, Vitals

RUN_BEATS, RUN_BPM = 5, 105.0
SHORTEST_S = 3.0  # of a marked rhythm, in a record without beats
DEADLINE_S, GRACE_S = 10.0, 3.0  # after a run's start, and after its end
SETTLED_S = 8.0  # the seconds of a run are scored from this one on
FAST_BPM = 100.0


def runs(annotated: Annotated) -> list[Episode]:
    """Return the fast part of each run of ventricular beats or, with no beats, the marked VT."""
    times, classes = annotated.beats()
    if not classes:
        return [run for run in annotated.rhythm("VT") if run.stop - run.start >= SHORTEST_S]
    found: dict[int, Episode] = {}  # by the number of the run's first beat
    first = 0
    for last, name in enumerate(classes):
        if name not in "VF":
            first = last + 1
        elif last - first + 1 >= RUN_BEATS:
            start, stop = float(times[last - RUN_BEATS + 1]), float(times[last])
            if RUN_BPM * (stop - start) < 60 * (RUN_BEATS - 1):
                found[first] = Episode(found[first].start if first in found else start, stop)
    return list(found.values())


def tally(reference: Reference, events: Sequence[Event]) -> Tally:
    """Compare a record's alarms and rates with its runs."""
    marked, end = runs(reference.annotations()), reference.end
    lethal = ringing(events, ["vtach", "vfib"], end)
    windows = (Episode(start, min(start + DEADLINE_S, stop + GRACE_S)) for start, stop in marked)
    counts = Counter("caught" if window.meets(lethal) else "missed" for window in windows)
    vitals = [event for event in events if isinstance(event, Vitals)]
    clock = np.array([second.t for second in vitals], np.float64)
    due = inside(clock, (Episode(start + SETTLED_S, stop) for start, stop in marked))
    rate_due = due & ~inside(clock, ringing(events, ["vfib"], end))
    for name, holds, scored in (
        ("alarmed", inside(clock, lethal), due),
        ("noisy", inside(clock, ringing(events, ["noisy"], end)), due),
        ("fast", np.array([(second.hr or 0) >= FAST_BPM for second in vitals], bool), rate_due),
    ):
        counts[name], counts[f"not {name}"] = int(holds[scored].sum()), int((~holds[scored]).sum())
    return Tally(counts)


def figures(total: Tally) -> Figures:
    """Return the share of runs caught, and of their seconds alarmed, rated and called noisy."""
    n = total.counts
    return {
        "episodes": n["caught"] + n["missed"],
        "caught": share(n["caught"], n["missed"]),
        "time_alarmed": share(n["alarmed"], n["not alarmed"]),
        "time_with_fast_rate": share(n["fast"], n["not fast"]),
        "time_called_noisy": share(n["noisy"], n["not noisy"]),
    }


SUITE = Suite(
    tally,
    figures,
    lambda t: t.counts["missed"] + t.counts["not alarmed"],
    "missed runs and silent seconds",
    takes_vitals=True,
)
