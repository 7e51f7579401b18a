"""The findings of resting ECGs, against the codes in the `findings` column of labels.csv."""

import csv
from collections import Counter
from collections.abc import Sequence
from statistics import fmean

from adapters.errors import InputError
from monitor.evaluation.reference import LABELS_FILE, Reference
from monitor.evaluation.suite import Figures, Suite, Tally, outcome, share
from monitor.resting.model import Finding

LEAST_CASES = 5  # for a finding to count towards the macro F1


def tally(reference: Reference, findings: Sequence[Finding]) -> Tally:
    """Score each code that the folder's labels use. One that a row leaves out is absent."""
    labels = _labels(reference)
    present, said = labels[reference.record.name], {finding.code for finding in findings}
    codes = set().union(*labels.values())
    return Tally(Counter(f"{code} {outcome(code in present, code in said)}" for code in codes))


def figures(total: Tally) -> Figures:
    """Return the macro F1, and each finding's cases, sensitivity, predictivity and F1."""
    each: Figures = {}
    common = []
    for code in sorted({key.split()[0] for key in total.counts}):
        tp, fn, fp = (total.counts[f"{code} {kind}"] for kind in ("tp", "fn", "fp"))
        f1 = share(2 * tp, fn + fp)
        each |= {f"{code}_cases": tp + fn, f"{code}_se": share(tp, fn)}
        each |= {f"{code}_ppv": share(tp, fp), f"{code}_f1": f1}
        if tp + fn >= LEAST_CASES:
            common.append(f1 or 0.0)
    return {"macro_f1": round(fmean(common), 2) if common else None, **each}


def _errors(total: Tally) -> int:
    return sum(count for key, count in total.counts.items() if key.endswith((" fn", " fp")))


def _labels(reference: Reference) -> dict[str, set[str]]:
    path = reference.record.with_name(LABELS_FILE)
    try:
        with path.open(newline="", encoding="utf-8-sig") as file:
            rows = csv.DictReader(file, restval="")
            labels = {row["record"]: set(row["findings"].split()) for row in rows}
    except (OSError, UnicodeError, csv.Error) as error:
        raise InputError(f"cannot read {LABELS_FILE} ({error})") from error
    except KeyError as error:
        raise InputError(f"{LABELS_FILE} has no column {error}") from error
    if reference.record.name not in labels:
        raise InputError(f"{LABELS_FILE} has no row for this record")
    return labels


SUITE = Suite(tally, figures, _errors, "wrong findings")
