"""`--classifier` and `--clean` reach the analysis, in every command and worker."""

import json
import re

import pytest
import wfdb

from monitor.evaluation.run import SUITES
from tests.processes import command
from tests.signals import recorded

CHOICES = "--classifier", "neural", "--clean", "zero-phase"


@pytest.fixture
def records(data, tmp_path):
    samples = recorded(data / "mitdb/203", 180).samples[: 40 * 360]
    for name in "ab":
        wfdb.wrsamp(name, 360, ["mV"] * 2, ["II", "V1"], samples, write_dir=str(tmp_path))
    return [tmp_path / name for name in "ab"]


def test_analyze_in_workers_as_in_one_process(records, tmp_path):
    def events(*options):
        assert command("analyze", *records, "--out", tmp_path / "out", *options)[0] == 0
        return (tmp_path / "out/b.jsonl").read_text()

    config = tmp_path / "ward.toml"
    config.write_text('version = 1\n[analysis]\nclassifier = "neural"\n')
    both = events(*CHOICES, "--jobs", 2)
    assert both == events("--config", config, *CHOICES[2:], "--jobs", 1, "--chunk-ms", 70)
    assert both != events(*CHOICES[:2], "--jobs", 1)
    assert both != events(*CHOICES[2:], "--jobs", 1)


def test_a_report_says_how_it_was_made(records, tmp_path):
    assert command("report", records[0], "--out", tmp_path, *CHOICES)[0] == 0
    record = json.loads((tmp_path / "a.json").read_text())["record"]
    assert (record["classifier"], record["cleaning"]) == ("neural", "zero-phase")
    page = (tmp_path / "a.html").read_text()
    assert "cleaned by the zero-phase method" in page
    assert "100%; cleaned by zero-phase." in page
    assert "unfiltered" not in page


def test_a_resting_page_says_that_it_was_cleaned(records, tmp_path):
    assert command("interpret", records[0], "--out", tmp_path, "--clean", "db4")[0] == 0
    assert "Cleaned by db4" in json.loads((tmp_path / "a.json").read_text())["warnings"][-1]


def test_a_live_bed_cannot_be_cleaned(records):
    status, _, error = command("replay", records[0], "--clean", "db4")
    assert (status, "--clean" in error) == (2, True)


def test_help_names_every_suite():
    words = re.findall(r"[\w-]+", re.sub(r"-\n +", "-", command("evaluate", "--help")[1]))
    assert set(SUITES) <= set(words)


def test_a_required_option_is_required(tmp_path):
    status, _, error = command("analyze", tmp_path / "absent")
    assert (status, "Missing option '--out'" in error) == (2, True)


def test_help_cuts_no_summary_short():
    summaries = command("--help")[1].partition("Commands:\n")[2].splitlines()
    assert summaries
    assert [line for line in summaries if line.endswith("...")] == []
