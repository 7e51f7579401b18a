"""Measures what each cleaning gains on known noise, what it costs a clean ECG, and its speed.

The clean ECG is two minutes of the first lead of ten quiet records of mitdb, less the baseline that
two median filters find. Noise is added at a stated ratio of variances. A gain is the rise in that
ratio, in dB, averaged over the records; whatever a method does to the ECG counts as noise. The
methods were shaped on other records, and on the first 16 minutes of the noise.
"""

import argparse
import time
from collections.abc import Callable
from importlib import import_module
from pathlib import Path

import numpy as np
import pywt
from scipy.ndimage import gaussian_filter1d, median_filter

from adapters.errors import InputError
from adapters.files import open_recording
from benchmarks.databases import DATA
from monitor.evaluation import beats
from monitor.evaluation.records import choose_records
from monitor.evaluation.reference import Reference
from monitor.evaluation.run import Trial
from monitor.evaluation.suite import Tally
from monitor.offline.cleaning import CLEANINGS
from monitor.offline.cleaning.recording import clean_lead
from monitor.settings import Settings

RECORDS = ("100", "103", "113", "117", "123", "212", "213", "219", "231", "234")
FS, SECONDS, ECG_FROM_S, NOISE_FROM_S = 360, 120, 60, 1000
INPUT_DB = (0, 6, 12)
NOISES = ("bw", "em", "ma", "50 Hz", "60 Hz")


def db4_as_printed(lead: np.ndarray, fs: float) -> np.ndarray:
    """The paper's wavelet stages: A8, D8, D2 and D1 of the decimated transform are dropped."""
    bands = pywt.wavedec(lead, "db4", level=8)
    for index in 0, 1, -2, -1:
        bands[index][:] = 0
    return pywt.waverec(bands, "db4")[: len(lead)]


def db4_fft_as_printed(lead: np.ndarray, fs: float) -> np.ndarray:
    """The same, and then its cut of everything under 5 Hz."""
    spectrum = np.fft.rfft(db4_as_printed(lead, fs))
    spectrum[np.fft.rfftfreq(len(lead), 1 / fs) < 5] = 0
    return np.fft.irfft(spectrum, len(lead))


METHODS: dict[str, Callable[[np.ndarray, float], np.ndarray]] = {
    **{
        n: import_module(f"monitor.offline.cleaning.{module}").clean
        for n, module in CLEANINGS.items()
    },
    "db4, as printed": db4_as_printed,
    "db4-fft, as printed": db4_fft_as_printed,
}


def read(record: str, start_s: int, column: int = 0) -> np.ndarray:
    samples = np.concatenate(list(open_recording(DATA / record).pieces(start_s * FS)))
    return samples[: SECONDS * FS, column].astype(float)


def clean_ecg(name: str) -> np.ndarray:
    lead = read(f"mitdb/{name}", ECG_FROM_S)
    baseline = median_filter(median_filter(lead, round(0.2 * FS)), round(0.6 * FS))
    return lead - gaussian_filter1d(baseline, 0.3 * FS)


def noise(kind: str, number: int) -> np.ndarray:
    """Return a stretch of noise that no other record gets."""
    if kind.endswith("Hz"):
        return np.sin(2 * np.pi * float(kind[:2]) * np.arange(SECONDS * FS) / FS + number)
    return read(f"noise/{kind}", NOISE_FROM_S + SECONDS * (number // 2), number % 2)


def mixed(ecg: np.ndarray, added: np.ndarray, db: float) -> np.ndarray:
    return ecg + added * ecg.std() / added.std() * 10 ** (-db / 20)


def cleaned(lead: np.ndarray, method: str) -> np.ndarray:
    return clean_lead(lead.astype(np.float32), FS, METHODS[method])


def snr_db(ecg: np.ndarray, other: np.ndarray) -> float:
    return 10 * np.log10(ecg.var() / (other - ecg).var())


def heights(lead: np.ndarray, name: str) -> np.ndarray:
    """Return each beat's QRS from peak to peak, and its level 100 ms on against that before it."""
    times, _ = Reference(DATA / "mitdb" / name, FS, np.inf).annotations().beats()
    at = np.round((times - ECG_FROM_S) * FS).astype(int)
    at = at[(at > FS) & (at < len(lead) - FS), None]

    def between(start_s: float, end_s: float) -> np.ndarray:
        return lead[at + np.arange(round(start_s * FS), round(end_s * FS))]

    st = between(0.09, 0.11).mean(axis=1) - between(-0.09, -0.07).mean(axis=1)
    return np.array([np.ptp(between(-0.05, 0.05), axis=1), st])


def print_gains(ecgs: list[np.ndarray]) -> None:
    print(f"Gain in dB, at an input SNR of {' / '.join(map(str, INPUT_DB))} dB")
    print(" " * 20 + "".join(f"{kind:>20}" for kind in NOISES))
    noises = [[noise(kind, number) for number in range(len(ecgs))] for kind in NOISES]
    for method in METHODS:
        cells = []
        for stretches in noises:
            pairs = list(zip(ecgs, stretches, strict=True))
            gains = [
                np.mean([snr_db(x, cleaned(mixed(x, n, db), method)) for x, n in pairs]) - db
                for db in INPUT_DB
            ]
            cells.append(" / ".join(f"{gain:.1f}" for gain in gains))
        print(f"{method:20}" + "".join(f"{cell:>20}" for cell in cells), flush=True)


def print_distortion(ecgs: list[np.ndarray]) -> None:
    print("\nWith no noise added    SNR, dB   QRS height, %   ST error (RMS), uV   s for 24 h")
    before = np.hstack(list(map(heights, ecgs, RECORDS)))
    for method in METHODS:
        start = time.process_time()
        results = [cleaned(ecg, method) for ecg in ecgs]
        day = (time.process_time() - start) * 86400 / (SECONDS * len(ecgs))
        after = np.hstack(list(map(heights, results, RECORDS)))
        snr = np.mean(list(map(snr_db, ecgs, results)))
        height = 100 * np.mean(after[0] / before[0] - 1)
        st = 1000 * np.sqrt(np.mean((after[1] - before[1]) ** 2))
        print(f"{method:20}{snr:10.1f}{height:+16.1f}{st:21.0f}{day:13.1f}", flush=True)


def print_detection() -> None:
    print("\nThe default pipeline on nstdb, Se/+P")
    for cleaning in None, *CLEANINGS:
        trial, total = Trial("beats", Settings(), cleaning=cleaning), Tally()
        for result in trial.score_all(choose_records(DATA / "nstdb", None), 1):
            if isinstance(result, Exception):
                raise result
            total.add(result)
        line = "QRS {qrs_se}/{qrs_ppv}   V {v_se}/{v_ppv}".format_map(beats.figures(total))
        print(f"{cleaning or 'none':20}{line}", flush=True)


def plot(ecg: np.ndarray, path: Path) -> None:
    """Draw a few seconds of each method's result over the clean ECG, for each noise at 6 dB."""
    from matplotlib.figure import Figure

    shown, kinds = slice(30 * FS, 33 * FS), ("none", *NOISES[:4])
    figure = Figure(figsize=(20, 13), layout="constrained")
    columns = figure.subplots(len(METHODS) + 1, len(kinds), sharex=True, sharey=True).T
    for kind, panels in zip(kinds, columns, strict=True):
        noisy = ecg if kind == "none" else mixed(ecg, noise(kind, 0), 6)
        results = {"input": noisy} | {method: cleaned(noisy, method) for method in METHODS}
        for (name, lead), panel in zip(results.items(), panels, strict=True):
            panel.plot(ecg[shown] - ecg.mean(), color="orange")
            panel.plot(lead[shown] - lead.mean(), color="black", linewidth=0.7)
            panel.set_title(f"{name}; noise: {kind}")
    figure.savefig(path, dpi=90)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--plot", type=Path, metavar="PNG", help="draw examples into this file")
    options = parser.parse_args()
    try:
        ecgs = [clean_ecg(name) for name in RECORDS]
        if options.plot:
            plot(ecgs[0], options.plot)
        print_gains(ecgs)
        print_distortion(ecgs)
        print_detection()
    except InputError as error:
        parser.exit(2, f"{error} (ECG_DATA names the folder that holds mitdb, noise and nstdb)\n")


if __name__ == "__main__":
    main()
