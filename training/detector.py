"""`python -m training.detector MITDB OUT.npz`: fit the `neural` detector on DS1."""

import argparse
from pathlib import Path

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy.optimize import minimize
from scipy.special import expit

from adapters.errors import InputError
from adapters.files import open_recording
from monitor.engine.detect.neural import FOCUS, HIDDEN, INPUTS, METHOD, TINY_MV, Neural
from monitor.engine.dsp.jit import Doubles
from monitor.engine.dsp.weights import save
from monitor.evaluation.episodes import inside
from monitor.evaluation.records import choose_records
from monitor.evaluation.reference import Reference

SEED = 0
PER_CLASS = 400  # windows drawn from each lead for each class of beat
BETWEEN = 3000  # and for what lies between the beats
PEAK_REACH = 5  # samples from an annotation, within which its complex has its peak
CLEAR_S = 0.12  # a window this far from every beat has none at its focus
DECAY = 1e-5
ITERATIONS = 600


def examples(record: Path, rng: np.random.Generator) -> tuple[Doubles, Doubles]:
    """Return windows from every lead of a record, and 1 for those focused on a beat, else 0."""
    recording = open_recording(record)
    fs = recording.stream.fs
    annotated = Reference(record, fs, recording.length / fs).annotations()
    beats, classes = annotated.beats()
    windows, targets = [], []
    for lead in np.concatenate(list(recording.pieces())).T:
        detector = Neural(fs)
        past = len(detector.prepare(lead[:0].copy()))
        line = detector.prepare(lead.copy())[past:]
        views = sliding_window_view(line, INPUTS)
        times = (np.arange(len(views)) + FOCUS) / METHOD.rate
        near = np.searchsorted(times, beats)[:, None] + np.arange(-PEAK_REACH, PEAK_REACH + 1)
        near = near.clip(0, len(views) - 1)
        peaks = near[np.arange(len(near)), np.abs(views[near, FOCUS]).argmax(axis=1)]
        for name in sorted(set(classes)):
            chosen = rng.permutation(peaks[np.array(classes) == name])[:PER_CLASS]
            windows.append(views[chosen])
            targets.append(np.ones(len(chosen)))
        busy = np.searchsorted(beats, times - CLEAR_S) < np.searchsorted(beats, times + CLEAR_S)
        # Large windows are drawn most, since only they can pass for a beat.
        odds = np.square(views).sum(axis=1) * ~(busy | inside(times, annotated.flutter()))
        windows.append(views[rng.choice(len(views), BETWEEN, p=odds / odds.sum())])
        targets.append(np.zeros(BETWEEN))
    return np.concatenate(windows), np.concatenate(targets)


def fit(windows: Doubles, targets: Doubles, rng: np.random.Generator) -> tuple[Doubles, Doubles]:
    """Return the hidden and output weights that minimise the cross-entropy."""
    sizes = np.sqrt(np.square(windows).mean(axis=1)) + TINY_MV
    scaled = windows / np.copysign(sizes, windows[:, FOCUS])[:, None]
    inputs = np.column_stack([scaled, np.ones(len(scaled))])

    def layers(flat: Doubles) -> tuple[Doubles, Doubles]:
        return flat[HIDDEN + 1 :].reshape(HIDDEN, INPUTS + 1), flat[: HIDDEN + 1]

    def loss(flat: Doubles) -> tuple[float, Doubles]:
        hidden, output = layers(flat)
        active = expit(inputs @ hidden.T)
        total = active @ output[:-1] + output[-1]
        error = (expit(total) - targets) / len(targets)
        back = np.outer(error, output[:-1]) * active * (1 - active)
        gradient = np.concatenate([error @ active, [error.sum()], (back.T @ inputs).ravel()])
        entropy = np.mean(np.logaddexp(0, total) - targets * total)
        return float(entropy + DECAY * flat @ flat), gradient + 2 * DECAY * flat

    start = rng.normal(0, 0.3, HIDDEN * (INPUTS + 2) + 1)
    best = minimize(loss, start, jac=True, method="L-BFGS-B", options={"maxiter": ITERATIONS})
    return layers(best.x)


def main() -> None:
    """Fit the neural detector on both leads of MIT-BIH Arrhythmia's DS1, and store its weights."""
    parser = argparse.ArgumentParser(description=main.__doc__)
    parser.add_argument("mitdb", type=Path, help="the database's folder")
    parser.add_argument("out", type=Path, help="the file for the weights")
    options = parser.parse_args()
    rng = np.random.default_rng(SEED)
    try:
        drawn = [examples(record, rng) for record in choose_records(options.mitdb, "ds1")]
        windows, targets = (np.concatenate(part) for part in zip(*drawn, strict=True))
        hidden, output = fit(windows, targets, rng)
        save(options.out, {"hidden": hidden, "output": output}, np.float32)
    except (InputError, OSError) as error:
        parser.exit(2, f"{error}\n")
    print(f"fitted on {len(targets):,} windows, {targets.sum():,.0f} of them beats")


if __name__ == "__main__":
    main()
