"""Ventricular fibrillation and flutter: episodes caught in time, and seconds in alarm."""

from collections import Counter
from collections.abc import Sequence

from monitor.evaluation.episodes import Episode, each_second, inside, ringing
from monitor.evaluation.reference import Reference
from monitor.evaluation.suite import Figures, Suite, Tally, share
from monitor.events import Event

SUSTAINED_S = 8.0  # shorter episodes are not scored, nor is this much of the start of the others
DEADLINE_S = 10.0
MARGIN_BEFORE_S, MARGIN_AFTER_S = 2.0, 10.0  # around VF and VT, where an alarm is not false


def tally(reference: Reference, events: Sequence[Event]) -> Tally:
    """Compare a record's vfib and vtach alarms with its annotated episodes."""
    annotated = reference.annotations()
    episodes = annotated.flutter() or annotated.rhythm("VF", "VFIB", "VFL")
    sustained = [episode for episode in episodes if episode.stop - episode.start >= SUSTAINED_S]
    vfib = ringing(events, ["vfib"], reference.end)
    lethal = vfib + ringing(events, ["vtach"], reference.end)
    in_time = sum(Episode(start, start + DEADLINE_S).meets(lethal) for start, _ in sustained)

    clock = each_second(0, reference.end)
    due = inside(clock, (Episode(start + SUSTAINED_S, stop) for start, stop in sustained))
    margins = (
        Episode(start - MARGIN_BEFORE_S, stop + MARGIN_AFTER_S)
        for start, stop in episodes + annotated.rhythm("VT")
    )
    when_due = inside(clock[due], lethal).tolist()
    when_calm = inside(clock[~inside(clock, margins)], vfib).tolist()
    counts = Counter(
        in_time=in_time,
        late=len(sustained) - in_time,
        tp=when_due.count(True),
        fn=when_due.count(False),
        fp=when_calm.count(True),
        tn=when_calm.count(False),
    )
    return Tally(counts)


def figures(total: Tally) -> Figures:
    """Return the share of episodes caught, and sensitivity and specificity by duration."""
    n = total.counts
    return {
        "episodes": n["in_time"] + n["late"],
        "caught_in_10s": share(n["in_time"], n["late"]),
        "time_se": share(n["tp"], n["fn"]),
        "time_sp": share(n["tn"], n["fp"]),
    }


SUITE = Suite(tally, figures, lambda t: t.counts["fn"] + t.counts["fp"], "wrong seconds")
