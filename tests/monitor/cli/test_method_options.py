"""`--classifier` and `--clean` reach the analysis, in every command and worker."""

import json

import pytest
import wfdb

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
    assert "cleaned by the zero-phase method" in (tmp_path / "a.html").read_text()


def test_a_resting_page_says_that_it_was_cleaned(records, tmp_path):
    assert command("interpret", records[0], "--out", tmp_path, "--clean", "db4")[0] == 0
    assert "Cleaned by db4" in json.loads((tmp_path / "a.json").read_text())["warnings"][-1]


def test_a_live_bed_cannot_be_cleaned(records):
    status, _, error = command("replay", records[0], "--clean", "db4")
    assert (status, "--clean" in error) == (2, True)
