"""Atrial fibrillation: second by second, or record by record where the folder has labels.csv."""

from collections import Counter
from collections.abc import Sequence

from monitor.evaluation.episodes import each_second, inside, while_on
from monitor.evaluation.reference import LEARNING_S, Reference
from monitor.evaluation.suite import Figures, Suite, Tally, outcome, share
from monitor.events import Event, Rhythm

LEAST_BURDEN = 0.3  # a whole record is called AF when more than this share of it is


def tally(reference: Reference, events: Sequence[Event]) -> Tally:
    """Compare a record's afib rhythm, from each onset, with its label or its annotated rhythm."""
    changes = [(e.onset, e.rhythm == "afib") for e in events if isinstance(e, Rhythm)]
    reported = while_on(changes, reference.end)
    if reference.is_labelled:
        burden = sum(stop - start for start, stop in reported) / reference.end
        return Tally(Counter([outcome(reference.label("rhythm") == "afib", burden > LEAST_BURDEN)]))
    annotated = reference.annotations()
    clock = each_second(LEARNING_S, reference.end)
    clock = clock[~inside(clock, annotated.rhythm("AFL"))]  # EC57 leaves atrial flutter out
    present = inside(clock, annotated.rhythm("AFIB"))
    return Tally(Counter(map(outcome, present.tolist(), inside(clock, reported).tolist())))


def _errors(total: Tally) -> int:
    return total.counts["fn"] + total.counts["fp"]


def figures(total: Tally) -> Figures:
    """Return sensitivity, positive predictivity, specificity and F1."""
    n = total.counts
    return {
        "se": share(n["tp"], n["fn"]),
        "ppv": share(n["tp"], n["fp"]),
        "sp": share(n["tn"], n["fp"]),
        "f1": share(2 * n["tp"], _errors(total)),
    }


SUITE = Suite(tally, figures, _errors, "wrong seconds or records")
