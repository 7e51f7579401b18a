"""The findings suite, on labels small enough to score on paper."""

import pytest

from adapters.errors import InputError
from monitor.evaluation import findings
from monitor.evaluation.reference import Reference
from monitor.evaluation.run import Trial
from monitor.evaluation.suite import Tally
from monitor.resting import Finding
from monitor.settings import Settings


def test_only_labelled_codes_count_and_only_common_ones_in_the_macro(tmp_path):
    labels = ["afib"] * 4 + ["afib lvh", ""]
    said = ["afib"] * 3 + ["other", "afib", "afib"]
    rows = [f"r{number},{codes}" for number, codes in enumerate(labels)]
    (tmp_path / "labels.csv").write_text("\n".join(["record,findings", *rows]))
    total = Tally()
    for number, code in enumerate(said):
        total.add(
            findings.tally(Reference(tmp_path / f"r{number}", 500, 10), [Finding(code, "", "")])
        )
    figures = findings.figures(total)
    assert (figures["macro_f1"], figures["afib_se"], figures["lvh_f1"]) == (80, 80, 0)
    assert "other_f1" not in figures


def test_labels_without_findings_are_refused(tmp_path):
    (tmp_path / "labels.csv").write_text("record,rhythm\nr,afib")
    with pytest.raises(InputError, match="no column 'findings'"):
        findings.tally(Reference(tmp_path / "r", 500, 10), [])


def test_scores_a_real_record(data):
    tally = Trial("findings", Settings()).score(data / "chapman" / "JS00023")
    assert tally.counts["afib tp"] == 1
