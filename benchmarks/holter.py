"""The Holter report's cost on a day of ECG, and its figures beside references.

python -m benchmarks.holter day MITDB        time and peak memory of `report` on 24 hours
python -m benchmarks.holter review MITDB     how soon `review` shows those 24 hours, and edits them
python -m benchmarks.holter reference MITDB  figures beside those of the annotations (DS1)
python -m benchmarks.holter hrv MITDB        variability beside NeuroKit2's (the bench extra)
"""

import argparse
import re
import resource
import shutil
import subprocess
import sys
import tempfile
import time
import warnings
from pathlib import Path

import msgspec
import numpy as np
import wfdb

import monitor
from adapters.files import open_recording
from benchmarks.databases import DATA
from monitor.reports import hrv
from monitor.reports.figures import Subject, compute
from monitor.reports.holter import holter_report
from monitor.reports.rates import RateSeries
from monitor.reports.reading import read_timeline
from monitor.reports.timeline import Span, Timeline
from monitor.settings import Settings

FS, DAY_S, COUNTS_PER_MV = 360, 86_400, 200
REFERENCE_RECORDS = ("101", "106", "119", "122", "201", "203", "205", "209", "220", "223")
SINUS_RECORDS = ("101", "112", "115", "122", "230")
POINCARE_INTERVALS = 200  # NeuroKit2 gives SD1 and SD2 only with entropies that are slow on more
CLASSES = {"N": "NLRB", "S": "AaJSejn", "V": "VEr", "F": "F", "Q": "Q/f?"}
LABELS = {symbol: label for label, symbols in CLASSES.items() for symbol in symbols}
PEER_NAMES = {
    "mean_nn_ms": "MeanNN",
    "sdnn_ms": "SDNN",
    "sdann_ms": "SDANN5",
    "sdnn_index_ms": "SDNNI5",
    "triangular_index": "HTI",
    "rmssd_ms": "RMSSD",
    "pnn50_percent": "pNN50",
    "sd1_ms": "SD1",
    "sd2_ms": "SD2",
    "vlf_ms2": "VLF",
    "lf_ms2": "LF",
    "hf_ms2": "HF",
    "lf_hf": "LFHF",
}


def write_day(mitdb: Path, folder: Path) -> Path:
    """Join the database's 48 half hours into one record."""
    left = DAY_S * FS
    with (folder / "day.dat").open("wb") as file:
        for header in sorted(mitdb.glob("*.hea")):
            for piece in open_recording(header).pieces():
                file.write(np.round(piece[:left] * COUNTS_PER_MV).astype("<i2").tobytes())
                left -= len(piece[:left])
    lines = [f"day 2 {FS} {DAY_S * FS - left} 09:30:00"]
    lines += [f"day.dat 16 {COUNTS_PER_MV}/mV 16 0 0 0 0 {name}" for name in ("MLII", "V1")]
    (folder / "day.hea").write_text("\n".join(lines) + "\n")
    return folder / "day"


def day(mitdb: Path, out: Path | None) -> None:
    with tempfile.TemporaryDirectory() as scratch:
        record, out = write_day(mitdb, Path(scratch)), out or Path(scratch)
        began = time.perf_counter()
        command = [sys.executable, "-m", "monitor", "report", str(record), "--out", str(out)]
        subprocess.run(command, check=True)
        elapsed, usage = time.perf_counter() - began, resource.getrusage(resource.RUSAGE_CHILDREN)
        peak = usage.ru_maxrss * (1 if sys.platform == "darwin" else 1024)
        print(
            f"{elapsed:.0f} s, {usage.ru_utime + usage.ru_stime:.0f} s of CPU, "
            f"peak {peak / 1e6:.0f} MB, page {(out / 'day.html').stat().st_size / 1e6:.1f} MB"
        )


def review(mitdb: Path) -> None:
    from playwright.sync_api import sync_playwright

    with tempfile.TemporaryDirectory() as scratch, sync_playwright() as driver:
        record = write_day(mitdb, Path(scratch))
        page = driver.chromium.launch(executable_path=shutil.which("chromium")).new_page()
        for start in "first", "later":
            began = time.perf_counter()
            command = [sys.executable, "-m", "monitor", "review", record, "--out", scratch]
            with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as process:
                try:
                    page.goto(re.search(r"http\S+", process.stdout.readline())[0])
                    page.wait_for_selector(".row canvas")
                    opened = time.perf_counter()
                    page.locator("#groups .card").first.click()
                    with page.expect_response("**/api/edit"):
                        page.click("#group-labels [data-label=Q]")
                    edit_s = time.perf_counter() - opened
                    print(
                        f"{start} start: ECG in {opened - began:.1f} s, an edit in {edit_s:.1f} s"
                    )
                finally:
                    process.kill()


def annotated(record: Path, seconds: float) -> Timeline:
    """Return the timeline that the reference annotations describe."""
    marks = wfdb.rdann(str(record), "atr")
    rows = list(zip(marks.sample / marks.fs, marks.symbol, marks.aux_note, strict=True))
    beats = [(t, LABELS[symbol]) for t, symbol, _ in rows if symbol in LABELS]
    changes = [(t, note.rstrip("\0")) for t, symbol, note in rows if symbol == "+"]
    ends = [*(t for t, _ in changes[1:]), seconds]
    af = [Span(t, end) for (t, note), end in zip(changes, ends, strict=True) if note == "(AFIB"]
    times, labels = map(np.array, zip(*beats, strict=True))
    readable, joined = np.ones(int(np.ceil(seconds)), bool), np.ones(len(times) - 1, bool)
    return Timeline(seconds, readable, times, labels, joined, {"afib": af}, {}, ~readable)


def reference(mitdb: Path) -> None:
    print("Each cell is report / reference.")
    print("| Record | Beats | Min | Mean | Max | V | V runs | S | Pauses | AF % | SDNN | RMSSD |")
    for name in REFERENCE_RECORDS:
        ours = holter_report(open_recording(mitdb / name), Settings()).figures
        subject: Subject = ours.record
        truth = annotated(mitdb / name, subject.seconds)
        measures = hrv.measure(hrv.normal_intervals(truth), truth.seconds, None)
        theirs = compute(subject, truth, RateSeries(truth, subject.pause_s), measures)
        cells = zip(_cells(ours), _cells(theirs), strict=True)
        print(f"| {name} |", " | ".join(f"{a} / {b}" for a, b in cells), "|")


def _cells(f) -> list[str]:
    values = (
        *(f.beats, f.rate.min.bpm, f.rate.mean_bpm, f.rate.max.bpm),
        *(f.ventricular.beats, len(f.ventricular.runs), f.supraventricular.beats),
        *(len(f.pauses), f.af_burden_percent, f.hrv.sdnn_ms, f.hrv.rmssd_ms),
    )
    return ["-" if value is None else f"{value:.0f}" for value in values]


def peer(mitdb: Path) -> None:
    """Give both the same intervals, joined end to end, so that only the arithmetic differs."""
    warnings.simplefilter("ignore")
    import neurokit2 as nk

    errors: dict[str, list[float]] = {name: [] for name in PEER_NAMES}
    for record in SINUS_RECORDS:
        ms = hrv.normal_intervals(read_timeline(open_recording(mitdb / record), Settings())).ms
        nn = hrv.Intervals(np.cumsum(ms) / 1000, ms, np.arange(len(ms)) > 0)
        seconds = float(nn.ends[-1])
        ours = hrv.measure(nn, seconds, hrv.mean_spectrum(nn, seconds))
        given = {"RRI": ms, "RRI_Time": nn.ends}
        theirs = dict(nk.hrv_time(given).iloc[0])
        theirs |= _peer_bands(nk, nn)
        few = hrv.Intervals(*(column[:POINCARE_INTERVALS] for column in nn))
        theirs |= dict(nk.hrv_nonlinear({"RRI": few.ms, "RRI_Time": few.ends}).iloc[0])
        brief = hrv.measure(few, float(few.ends[-1]), None)
        ours = msgspec.structs.replace(ours, sd1_ms=brief.sd1_ms, sd2_ms=brief.sd2_ms)
        for name, peer_name in PEER_NAMES.items():
            value = theirs[f"HRV_{peer_name}"]
            errors[name].append(100 * (getattr(ours, name) / value - 1) if value else 0.0)
        result = monitor.analyze(mitdb / record)
        theirs = nk.hrv_time({"RRI": result.nn["ms"], "RRI_Time": result.nn["t"]}).iloc[0]
        for name in "sdnn_ms", "rmssd_ms":
            error = 100 * (result.hrv[name] / theirs[f"HRV_{PEER_NAMES[name]}"] - 1)
            errors.setdefault(f"analyze {name}", []).append(error)
    print("Difference from NeuroKit2 in percent, on", ", ".join(SINUS_RECORDS))
    for name, values in errors.items():
        print(f"{name:18}", *(f"{value:7.2f}" for value in values))


def _peer_bands(nk, nn: hrv.Intervals) -> dict[str, float]:
    """Return NeuroKit2's band powers. Its `hrv_frequency` cannot be given a window's length."""
    even, _, hz = nk.intervals_process(nn.ms, nn.ends, interpolate=True, interpolation_rate=4)
    bands = [hrv.VLF_HZ, hrv.LF_HZ, hrv.HF_HZ]
    options = {"normalize": False, "window": hrv.SEGMENT_S, "min_frequency": 0.001}
    vlf, lf, hf = nk.signal_power(even, bands, hz, **options).iloc[0]
    return {"HRV_VLF": vlf, "HRV_LF": lf, "HRV_HF": hf, "HRV_LFHF": lf / hf}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument(
        "what", nargs="?", default="day", choices=("day", "review", "reference", "hrv")
    )
    parser.add_argument("mitdb", nargs="?", type=Path, default=DATA / "mitdb", help="its folder")
    parser.add_argument("--out", type=Path, help="keep the day's report in this folder")
    arguments = parser.parse_args()
    if arguments.what == "day":
        day(arguments.mitdb, arguments.out)
    else:
        {"review": review, "reference": reference, "hrv": peer}[arguments.what](arguments.mitdb)


if __name__ == "__main__":
    main()
