"""Measures Hasso's signs in the QRS spectrum against the readers' diagnoses.

Each folder holds WFDB records, one for each patient, and a labels.csv with the columns record and
findings. A limit is fitted for the best F1 on four fifths of the records and scored on the rest,
alone and as a further rule beside the default ones that use no spectrum.
"""

import argparse
import csv
from dataclasses import replace
from pathlib import Path

import numpy as np
from rich.console import Console
from rich.progress import track

import monitor
from benchmarks.databases import DATA
from monitor.resting import interpret, load_rules

FOLDS, REPEATS = 5, 10
SIGNS = ("qrs_bandwidth_hz", "qrs_mean_hz", "qrs_power_mv2")
FINDINGS = {"either block": {"lbbb", "rbbb"}, "lbbb": {"lbbb"}, "rbbb": {"rbbb"}, "lvh": {"lvh"}}
JOINS = {"alone": lambda sign, rules: sign, "or": np.logical_or, "and": np.logical_and}
HARDER = ((1.0, 1.0), (0.8, 1.0), (0.8, 0.5))  # the duration and the voltage, as shares


def f1(said, true):
    return 200 * (said & true).sum(axis=-1) / np.maximum(said.sum(axis=-1) + true.sum(), 1)


def fit(values, rules, true, join):
    """Return the best limit's F1 on unseen records, and the limit that all the records give."""
    limits = np.nanquantile(values, np.linspace(0, 1, 401))
    names = [f"{sign} {limit:.3g}" for sign in "<>" for limit in limits]
    said = join(np.r_[values < limits[:, None], values > limits[:, None]], rules)
    scores = []
    for seed in range(REPEATS):
        fold, held = np.random.default_rng(seed).permutation(len(true)) % FOLDS, true.copy()
        for k in range(FOLDS):
            held[fold == k] = said[f1(said[:, fold != k], true[fold != k]).argmax(), fold == k]
        scores.append(f1(held, true))
    return np.mean(scores), names[f1(said, true).argmax()]


def codes(ecg):
    return {finding.code for finding in ecg.findings}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("folders", nargs="*", type=Path, default=[DATA / "chapman", DATA / "ptbxl"])
    labels = {}
    for folder in parser.parse_args().folders:
        with (folder / "labels.csv").open() as file:
            labels |= {
                folder / r["record"]: set(r["findings"].split()) for r in csv.DictReader(file)
            }
    default = load_rules(None)
    plain = replace(default, rules=tuple(r for r in default.rules if not r.measurements & {*SIGNS}))
    records = track(labels, "Reading", console=Console(stderr=True), transient=True)
    read = [
        (e.measurements, codes(e))
        for e in (interpret(monitor.read(r), rules=plain) for r in records)
    ]
    print("| Finding (cases) | Rules | Sign | Limit | Alone | Rules or sign | Rules and sign |")
    for name, wanted in FINDINGS.items():
        true = np.array([bool(wanted & found) for found in labels.values()])
        rules = np.array([bool(wanted & found) for _, found in read])
        for sign in SIGNS:
            values = np.array([measured[sign] for measured, _ in read], float)
            fits = [fit(values, rules, true, join) for join in JOINS.values()]
            start = f"| {name} ({true.sum()}) | {f1(rules, true):.0f} | {sign} | {fits[0][1]} |"
            print(start, *(f"{score:.0f} |" for score, _ in fits))
    blocks = [monitor.read(record) for record, found in labels.items() if "lbbb" in found]
    for duration, voltage in HARDER:
        made = [monitor.read(b.samples * voltage, b.fs / duration, names=b.leads) for b in blocks]
        found = [
            sum("lbbb" in codes(interpret(m, rules=r)) for m in made) for r in (plain, default)
        ]
        print(
            f"lbbb at {duration:.0%} of its duration and {voltage:.0%} of its voltage: "
            f"{found[0]} of {len(blocks)} without the spectrum, {found[1]} with it"
        )


if __name__ == "__main__":
    main()
