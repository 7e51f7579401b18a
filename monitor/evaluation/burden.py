"""How often a bed makes itself heard. It needs no reference."""

from collections import Counter
from collections.abc import Sequence

from monitor.conditions import CONDITIONS
from monitor.evaluation.reference import Reference
from monitor.evaluation.suite import Figures, Suite, Tally
from monitor.events import Alarm, Event

DAY_S = 86_400
LONGEST_SILENCE_S = 600.0  # after its announcement, in which a high priority may recur unheard


def tally(reference: Reference, events: Sequence[Event]) -> Tally:
    """Count a record's alarms."""
    counts: Counter[str] = Counter()
    heard_at: dict[str, float] = {}
    for alarm in (event for event in events if isinstance(event, Alarm)):
        last = heard_at.get(alarm.condition)
        if alarm.state != "raised":
            counts["renewed"] += alarm.announces
            continue
        counts["raised"] += 1
        if alarm.announce:
            counts.update(["announced", alarm.condition, *["repeats"] * (last is not None)])
            heard_at[alarm.condition] = alarm.t
        elif alarm.priority == "high":
            counts["silent"] += last is None or alarm.t - last > LONGEST_SILENCE_S
    return Tally(counts, seconds=reference.end)


def figures(total: Tally) -> Figures:
    """Return the alarms for each bed and day, and how many of each condition were announced."""
    n = total.counts
    kinds = "raised", "announced", "repeats", "renewed"
    daily: Figures = {f"{kind}_per_day": round(n[kind] * DAY_S / total.seconds) for kind in kinds}
    return (
        daily
        | {"silent_high_count": n["silent"]}
        | {f"{c}_count": n[c] for c in CONDITIONS if n[c]}
    )


SUITE = Suite(
    tally, figures, lambda t: t.counts["announced"] + t.counts["renewed"], "announcements"
)
