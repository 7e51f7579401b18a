"""`python -m training.reader DATA OUT.npz`: fit the second reader and store its weights."""

import argparse
from pathlib import Path

import numpy as np

from adapters.errors import InputError
from monitor.engine.dsp.weights import save
from monitor.engine.reader.layout import ANSWERS
from training.reader import fit, sources
from training.reader.mixing import Mixer
from training.reader.pool import Pool

SEED, STEPS, FOLDS = 0, 30_000, 2
DRAWN, RENEWED = (16, 8), (4, 2)  # examples in each step, with two leads and with one
REPORT_EVERY = 500


def main() -> None:
    """Fit the second reader on everything but DS2, challenge2017 and the -fresh folders."""
    parser = argparse.ArgumentParser(description=main.__doc__)
    parser.add_argument("data", type=Path, help="the folder that holds the databases")
    parser.add_argument("out", type=Path, help="the file for the weights")
    parser.add_argument("--steps", type=int, default=STEPS)
    parser.add_argument(
        "--without", type=int, choices=range(FOLDS), help="a fold of patients to leave out"
    )
    options = parser.parse_args()
    try:
        noises = sources.noises(options.data)
        strips = {
            name: [
                read(record)
                for record, fold in sources.records(options.data, name, FOLDS)
                if fold != options.without
            ]
            for name, read in sources.READERS.items()
        }
    except InputError as error:
        parser.exit(2, f"{error}\n")
    rng = np.random.default_rng(SEED)
    mixer = Mixer(strips, rng)
    pools = [Pool(mixer, noises, leads, rng) for leads in (2, 1)]

    def batch() -> fit.Batch:
        for pool, count in zip(pools, RENEWED, strict=True):
            pool.renew(count)
        (pairs, first), (singles, second) = map(Pool.draw, pools, DRAWN)
        return pairs, singles, np.concatenate([first, second])

    losses = []
    for step, (weights, loss) in enumerate(fit.descend(fit.initial(rng), batch, options.steps), 1):
        losses.append(loss)
        if step % REPORT_EVERY == 0 or step == options.steps:
            means = zip(ANSWERS, np.mean(losses[-REPORT_EVERY:], axis=0), strict=True)
            print(f"step {step}:", *(f"{name} {mean:.4f}" for name, mean in means), flush=True)
            save(options.out, weights, np.float16)


if __name__ == "__main__":
    main()
