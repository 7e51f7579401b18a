"""Records that end at a bedside alarm known to be true or false: do we ring too?

The score is that of the PhysioNet/Computing in Cardiology Challenge 2015.
"""

from collections import Counter
from collections.abc import Sequence

from monitor.evaluation.episodes import Episode, ringing
from monitor.evaluation.reference import Reference
from monitor.evaluation.suite import Figures, Suite, Tally, outcome, share
from monitor.events import Event

LAST_S = 15.0  # the stretch at the end of a record in which the alarm must be active
MISS_WEIGHT = 5  # a true alarm that is lost costs as much as five false ones
LETHAL = ("asystole", "vfib")

# For each labelled condition, the other alarms that would bring help as quickly.
_STAND_INS: dict[str, tuple[str, ...]] = {
    "asystole": (),
    "vfib": ("vtach",),
    "vtach": ("vfib",),
    "extreme_brady": ("asystole",),
    "extreme_tachy": ("vfib", "vtach"),
}


def tally(reference: Reference, events: Sequence[Event]) -> Tally:
    """Compare the alarms at the end of a record with its label."""
    condition = reference.label("condition", _STAND_INS)
    is_true = reference.label("true_alarm", ("true", "false")) == "true"
    active = ringing(events, (condition, *_STAND_INS[condition]), reference.end)
    result = outcome(is_true, Episode(reference.end - LAST_S, reference.end).meets(active))
    return Tally(Counter([result, f"{condition}_{result}"]))


def _penalty(total: Tally) -> int:
    return total.counts["fp"] + MISS_WEIGHT * total.counts["fn"]


def figures(total: Tally) -> Figures:
    """Return the score, and the share of true alarms kept and of false ones silenced."""
    n = total.counts
    result: Figures = {
        "score": share(n["tp"] + n["tn"], _penalty(total)),
        "true_kept": share(n["tp"], n["fn"]),
        "false_silenced": share(n["tn"], n["fp"]),
        "true_lethal_missed_count": sum(n[f"{condition}_fn"] for condition in LETHAL),
    }
    for condition in _STAND_INS:
        result[f"{condition}_kept"] = share(n[f"{condition}_tp"], n[f"{condition}_fn"])
        result[f"{condition}_silenced"] = share(n[f"{condition}_tn"], n[f"{condition}_fp"])
    return result


SUITE = Suite(tally, figures, _penalty, "penalty points")
