"""`python -m training.classifiers MITDB OUT`: fit the learnt classifiers and store them."""

import argparse
from pathlib import Path

import numpy as np

from adapters.errors import InputError
from monitor.engine.dsp.weights import save
from monitor.evaluation.records import choose_records
from monitor.offline.outputs import Outputs
from training.classifiers.examples import views_of
from training.classifiers.fit import METHODS, train


def main() -> None:
    """Fit on DS1 of the MIT-BIH Arrhythmia Database, and print what cross-validation gives."""
    parser = argparse.ArgumentParser(description=main.__doc__)
    parser.add_argument("mitdb", type=Path, help="the folder that holds the database")
    parser.add_argument("out", type=Path, help="the folder for the weights")
    options = parser.parse_args()
    try:
        records, outputs = choose_records(options.mitdb, "ds1"), Outputs(options.out)
        views = [view for record in records for view in views_of(record)]
        for name, method in METHODS.items():
            weights, sensitivity, predictivity = train(method, views)
            with outputs.files(Path(name).stem, "npz") as (file,):
                save(file, weights, np.float16)
            print(f"{name}: V Se {sensitivity:.1f}, +P {predictivity:.1f} on held-out patients")
    except InputError as error:
        parser.exit(2, f"{error}\n")


if __name__ == "__main__":
    main()
