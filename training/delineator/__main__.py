"""`python -m training.delineator DATA OUT.npz`: fit the network and store its weights."""

import argparse
from pathlib import Path

import numpy as np

from adapters.errors import InputError
from monitor.engine.dsp.weights import save
from training.delineator.examples import beats_without_p, marked_beats, split
from training.delineator.fit import Records, descend, initial

STEPS = 9000
REPORT_EVERY = 500


def main() -> None:
    """Fit on two thirds of LUDB and the QT Database, and name the records that are held out."""
    parser = argparse.ArgumentParser(description=main.__doc__)
    parser.add_argument("data", type=Path, help="the folder that holds ludb, qtdb and mitdb")
    parser.add_argument("out", type=Path, help="the file for the weights")
    parser.add_argument("--steps", type=int, default=STEPS)
    options = parser.parse_args()
    try:
        sources = _sources(options.data)
    except InputError as error:
        parser.exit(2, f"{error}\n")
    rng = np.random.default_rng(0)
    weights, losses = initial(rng), []
    for step, loss in enumerate(descend(weights, sources, options.steps, rng), 1):
        losses.append(loss)
        if step % REPORT_EVERY == 0:
            print(f"step {step}: loss {np.mean(losses[-REPORT_EVERY:]):.2f}", flush=True)
    save(options.out, weights, np.float16)


def _sources(data: Path) -> list[Records]:
    sources: list[Records] = []
    for database in "ludb", "qtdb":
        fitted, held_out = split(data / database)
        print(f"held out of {database}: {','.join(record.name for record in held_out)}")
        sources.append([beats for record in fitted if (beats := marked_beats(record))])
    return [*sources, list(beats_without_p(data / "mitdb"))]


if __name__ == "__main__":
    main()
