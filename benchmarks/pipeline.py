"""Times the whole default pipeline on two leads, beside NeuroKit2 finding the peaks of one.

The samples are in memory. A record's time is the least CPU time of several rounds, in which the two
take turns.
"""

import argparse
import time
from pathlib import Path

import neurokit2
import numpy as np

from adapters.errors import InputError
from adapters.files import open_recording
from benchmarks.databases import DATA
from monitor.bed import Bed
from monitor.compiling import warm_up
from monitor.engine.classify import CLASSIFIERS
from monitor.evaluation.records import choose_records
from monitor.settings import Settings


def measure(record: Path, rounds: int, settings: Settings) -> tuple[float, float, float]:
    """Return a record's length, the pipeline's time and NeuroKit2's, in seconds."""
    recording = open_recording(record)
    fs, samples = recording.stream.fs, np.concatenate(list(recording.pieces()))
    lead = samples[:, 0].astype(np.float64)
    ours, theirs = [], []
    for _ in range(rounds):
        start = time.process_time()
        bed = Bed(fs, recording.stream.channels, settings=settings)
        bed.feed(samples)
        bed.finish()
        middle = time.process_time()
        neurokit2.ecg_findpeaks(neurokit2.ecg_clean(lead, sampling_rate=fs), sampling_rate=fs)
        ours.append(middle - start)
        theirs.append(time.process_time() - middle)
    return len(samples) / fs, min(ours), min(theirs)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--records", help="ds1, ds2, or names with commas; default: all 48")
    parser.add_argument("--rounds", type=int, default=3, choices=range(1, 21), metavar="N")
    parser.add_argument("--classifier", default="rules", choices=CLASSIFIERS)
    options = parser.parse_args()
    warm_up()
    try:
        records = choose_records(DATA / "mitdb", options.records)
        settings = Settings(classifier=options.classifier)
        length, ours, theirs = np.sum([measure(r, options.rounds, settings) for r in records], 0)
    except InputError as error:
        parser.exit(2, f"{error} (ECG_DATA names the folder that holds mitdb)\n")
    print(f"{len(records)} records, {length / 3600:.1f} h; CPU time, best of {options.rounds}")
    print(f"pipeline, two leads   {ours * 86400 / length:5.1f} s for 24 h")
    print(f"NeuroKit2, one lead   {theirs * 86400 / length:5.1f} s for 24 h")
    print(f"speed against it      {theirs / ours:5.2f}")


if __name__ == "__main__":
    main()
