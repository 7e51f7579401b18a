import io
import tempfile
from pathlib import Path

import wfdb
from hypothesis import given
from hypothesis import strategies as st

from monitor.offline.annotations import Annotations


def read_back(annotations):
    with tempfile.TemporaryDirectory() as folder:
        with Path(folder, "a.mon").open("wb") as file:
            annotations.write(file)
        return wfdb.rdann(f"{folder}/a", "mon")


INTERVALS = st.one_of(st.integers(0, 1100), st.integers(0, 2**33))


@given(
    st.lists(st.tuples(INTERVALS, st.sampled_from("NSVFQ")), max_size=20),
    st.sampled_from([100, 128.5, 360, 2000]),
)
def test_wfdb_reads_any_beats_back(beats, fs):
    annotations, samples = Annotations(fs, io.BytesIO()), [0]
    for interval, label in beats:
        samples.append(samples[-1] + interval)
        annotations.add_beat(samples[-1] / fs, label)
    read = read_back(annotations)
    assert read.sample.tolist() == samples[1:]
    assert read.symbol == [label for _, label in beats]
    assert read.fs == fs


def test_a_rhythm_is_written_at_its_onset_among_earlier_beats():
    annotations = Annotations(250, io.BytesIO())
    annotations.add_rhythm(0, "sinus")
    for t in 1, 2, 3:
        annotations.add_beat(t, "N")
    annotations.add_rhythm(1.5, "afib")
    annotations.add_rhythm(2.5, "svt")
    read = read_back(annotations)
    assert read.sample.tolist() == [0, 250, 375, 500, 625, 750]
    assert "".join(read.symbol) == "+N+N+N"
    assert read.aux_note == ["(N", "", "(AFIB", "", "(SVT", ""]


def test_a_beat_out_of_order_keeps_its_time():
    annotations = Annotations(250, io.BytesIO())
    for t in 2, 1, 3:
        annotations.add_beat(t, "N")
    assert read_back(annotations).sample.tolist() == [500, 250, 750]
