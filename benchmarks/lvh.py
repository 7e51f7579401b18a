"""Measures each criterion for left ventricular hypertrophy against the readers' diagnoses.

Each folder holds WFDB records and a labels.csv with the columns record, age, sex and findings.
The records are measured as by `ecg-monitor interpret`, and every criterion keeps its published
limit. The ROC curve ranks each score as a share of its limit, which allows for the sex.
"""

import argparse
import csv
import sys
from pathlib import Path
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from rich.console import Console
from rich.progress import track

from adapters.errors import InputError
from adapters.files import open_recording
from adapters.files.subject import age_and_sex
from benchmarks.databases import DATA
from monitor.resting import interpret, lvh

DEFAULT_RULES = "default rules"


class Case(NamedTuple):
    """A record's label, and each criterion's verdict and share of its limit."""

    has_lvh: bool
    met: dict[str, bool]
    shares: dict[str, float]


def read_cases(folder: Path) -> list[Case]:
    """Interpret every labelled record in a folder."""
    with (folder / "labels.csv").open() as file:
        rows = list(csv.DictReader(file))
    console = Console(stderr=True)
    shown = track(rows, folder.name, console=console, disable=not console.is_terminal)
    return [_case(folder, row) for row in shown]


def _case(folder: Path, row: dict[str, str]) -> Case:
    age, sex = age_and_sex([f"age: {row['age']}", f"sex: {row['sex']}"])
    ecg = interpret(open_recording(folder / row["record"]), age=age, sex=sex)
    scores = {name: value for name, value in ecg.measurements.items() if value is not None}
    met = lvh.met(scores)
    shares = {name: scores[name] / scores[f"{name}_limit"] for name in met}
    met[DEFAULT_RULES] = any(finding.code == "lvh" for finding in ecg.findings)
    return Case("lvh" in row["findings"].split(), met, shares)


def figures(cases: list[Case], name: str) -> list[float]:
    """Return Se, Sp, F1 and the area, in percent. A criterion that is left out is not met."""
    truth = np.array([case.has_lvh for case in cases])
    said = np.array([case.met.get(name, False) for case in cases])
    shares = np.array([case.shares.get(name, 0.0) for case in cases])
    f1 = 2 * (said & truth).sum() / (said.sum() + truth.sum())
    area = roc_area(shares[truth], shares[~truth]) if name in lvh.LIMITS else np.nan
    return [100 * figure for figure in (said[truth].mean(), 1 - said[~truth].mean(), f1, area)]


def roc_area(positive: NDArray[np.floating], negative: NDArray[np.floating]) -> float:
    """Return the chance that a positive case outscores a negative one; a tie counts half."""
    return float(np.sign(positive[:, None] - negative).mean() + 1) / 2


def table(folders: dict[str, list[Case]]) -> str:
    """Return a Markdown table, the best mean F1 first."""
    rows = []
    for name in (*lvh.LIMITS, DEFAULT_RULES):
        each = np.array([figures(cases, name) for cases in folders.values()])
        rows.append((each[:, 2].mean(), name, each.ravel()))
    titles = [f"{folder} {title}" for folder in folders for title in ("Se", "Sp", "F1", "AUC")]
    lines = [["Criterion", *titles, "Mean F1"], ["---", *["--:"] * (len(titles) + 1)]]
    for mean, name, values in sorted(rows, key=lambda row: -row[0]):
        lines.append([name, *("-" if np.isnan(v) else f"{v:.1f}" for v in (*values, mean))])
    return "\n".join(f"| {' | '.join(line)} |" for line in lines)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folders", nargs="*", type=Path, default=[DATA / "ptbxl", DATA / "chapman"])
    try:
        folders = {folder.name: read_cases(folder) for folder in parser.parse_args().folders}
    except (InputError, OSError) as error:
        parser.error(str(error))
    for name, cases in folders.items():
        positive = sum(case.has_lvh for case in cases)
        if not 0 < positive < len(cases):
            parser.error(f"{name} needs records both with and without LVH")
        print(f"{name}: {positive} of {len(cases)} records have LVH", file=sys.stderr)
    print(table(folders))


if __name__ == "__main__":
    main()
