"""Prints 12-lead records as scans in random styles, digitizes them, and compares the results.

The SNR is that of each lead's printed samples, with no shift in time and less the lead's mean
error. A sample that is missing counts as the lead's mean, and a page that is refused as 0 dB.
The rate and the intervals are those of `ecg-monitor interpret`, against its figures for the whole
original record. The records in odd places were tuned on; those in even places are the default.
"""

import argparse
import sys
import tempfile
import time
from pathlib import Path
from typing import NamedTuple

import numpy as np
from rich.console import Console
from rich.progress import track

from adapters.errors import InputError
from adapters.files import open_recording
from benchmarks.databases import DATA
from benchmarks.printouts import Style, random_style, scan
from monitor.digitize.image import read_image
from monitor.digitize.model import FS, Options
from monitor.digitize.record import encode_record
from monitor.digitize.recover import recover
from monitor.resting import interpret

MEASUREMENTS = ("hr", "pr_ms", "qrs_ms", "qt_ms")


class Result(NamedTuple):
    """One page's SNR for each lead, and its errors in percent, which are NaN if unmeasured."""

    style: Style
    snr: np.ndarray
    errors: np.ndarray
    lost: int  # measurements that only the original has
    recognised: bool
    seconds: float


def snr(original, recovered, printed):
    """Return each lead's SNR in dB, over its printed samples."""
    recovered = np.vstack([recovered, original * np.nan])[: len(original)]
    ratios = []
    for true, found, shown in zip(original.T, recovered.T, printed.T, strict=True):
        true, found = true[shown] - true[shown].mean(), found[shown]
        known = np.isfinite(found)
        offset = (found - true)[known].mean() if known.any() else 0
        error = np.where(known, found - offset, 0) - true
        ratios.append((true @ true + 1e-9) / (error @ error + 1e-9))
    return 10 * np.log10(ratios)


def _measure(record):
    found = interpret(open_recording(str(record))).measurements
    return np.array([found[name] or np.nan for name in MEASUREMENTS])


def _try(record, style, seed, folder):
    original = np.concatenate(list(open_recording(str(record)).pieces())).astype(float)
    picture, printed = scan(original, FS, style, seed)
    (folder / "page.jpg").write_bytes(picture)
    true, began = _measure(record), time.process_time()
    try:
        page = recover(read_image(folder / "page.jpg"), Options())
    except InputError as error:
        print(f"{record.stem}: {error}")
        return Result(style, np.zeros(12), true * np.nan, np.isfinite(true).sum(), False, np.nan)
    seconds = time.process_time() - began
    for suffix, content in zip(("hea", "dat"), encode_record("page", page.mv, []), strict=True):
        (folder / f"page.{suffix}").write_bytes(content)
    errors = 100 * np.abs(_measure(folder / "page.hea") / true - 1)
    lost = (np.isnan(errors) & np.isfinite(true)).sum()
    recognised = (page.layout, page.strips) == (style.layout, style.strips)
    return Result(style, snr(original, page.mv, printed), errors, lost, recognised, seconds)


def _print_row(title, results):
    if results:
        ratios = np.percentile([result.snr for result in results], (50, 5))
        errors = np.nanmean([result.errors for result in results], axis=0)
        figures = [f"{ratio:.1f}" for ratio in ratios] + [f"{error:.1f}" for error in errors]
        print(f"| {title} | {len(results)} | {' | '.join(figures)} |")


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--folder", type=Path, default=DATA / "ptbxl", help="10 s at 500 Hz")
    parser.add_argument("--pages", type=int, default=80)
    parser.add_argument("--dpi", type=float, default=200)
    parser.add_argument("--tuning", action="store_true", help="use the records that were tuned on")
    parser.add_argument("--each", action="store_true", help="print a line for each page")
    options = parser.parse_args()
    half = 0 if options.tuning else 1
    records = sorted(options.folder.glob("*.hea"))[half::2][: options.pages]
    if not records:
        sys.exit(f"no WFDB records in {options.folder}: set ECG_DATA")
    results, console = [], Console(stderr=True)
    with tempfile.TemporaryDirectory() as folder:
        pages = track(records, "digitize", console=console, disable=not console.is_terminal)
        for seed, record in enumerate(pages, 1000 * half):
            style = random_style(np.random.default_rng(seed), dpi=options.dpi)
            results.append(result := _try(record, style, seed, Path(folder)))
            if options.each:
                ratios = np.percentile(result.snr, (50, 0)).round(1)
                print(record.stem, seed, style.layout, ratios, result.errors.round(1), flush=True)
    print("| Pages | Count | Median SNR, dB | 5th percentile | Rate, % | PR, % | QRS, % | QT, % |")
    print("|---" * 8 + "|")
    _print_row("All", results)
    for field in "renderer", "layout":
        for value in sorted({getattr(result.style, field) for result in results}):
            _print_row(value, [r for r in results if getattr(r.style, field) == value])
    print(f"layout and strips right: {sum(result.recognised for result in results)}")
    print(f"measurements lost: {sum(result.lost for result in results)}")
    print(f"median CPU time: {np.nanmedian([result.seconds for result in results]):.1f} s")


if __name__ == "__main__":
    main()
