import os

import numpy as np
import pytest
import wfdb
from hypothesis import given
from hypothesis import strategies as st

from adapters.errors import InputError
from monitor.events import Beat, Rhythm, decode
from monitor.offline.analyze import _recut, events_of
from monitor.offline.outputs import Outputs
from monitor.settings import Settings
from simulator.patient import synthetic


@given(st.lists(st.integers(0, 30), max_size=8), st.integers(1, 40))
def test_blocks_have_the_asked_size_across_pieces(lengths, size):
    whole = np.arange(sum(lengths), dtype=np.float32).reshape(-1, 1)
    blocks = list(_recut(np.split(whole, np.cumsum(lengths, dtype=int)), size))
    assert all(len(block) == size for block in blocks[:-1])
    assert all(0 < len(block) <= size for block in blocks)
    assert [x for block in blocks for x in block.tolist()] == whole.tolist()


def test_progress_reaches_the_length():
    recording, seen = synthetic("sinus", seconds=300), []
    list(events_of(recording, Settings(), on_progress=seen.append))
    assert len(seen) > 1
    assert seen == sorted(seen)
    assert seen[-1] == recording.length


def test_rhythms_reach_the_annotation_file(tmp_path):
    events = [
        Beat(bed="b", seq=1, t=2, label="V", decided=2.4),
        Rhythm(bed="b", seq=1, t=3, rhythm="afib", onset=1),
    ]
    Outputs(tmp_path).write(synthetic("sinus", seconds=4), events)
    assert list(map(decode, (tmp_path / "sinus.jsonl").read_text().splitlines())) == events
    read = wfdb.rdann(str(tmp_path / "sinus"), "mon")
    assert (read.sample.tolist(), read.aux_note) == ([250, 500], ["(AFIB", ""])


@pytest.mark.parametrize("failure", [InputError, KeyboardInterrupt])
def test_a_failure_midway_leaves_an_earlier_run_as_it_was(tmp_path, failure):
    def events():
        yield Beat(bed="b", seq=1, t=2, label="V", decided=2.4)
        raise failure

    (tmp_path / "sinus.jsonl").write_text("earlier")
    with pytest.raises(failure):
        Outputs(tmp_path).write(synthetic("sinus", seconds=4), events())
    assert os.listdir(tmp_path) == ["sinus.jsonl"]
    assert (tmp_path / "sinus.jsonl").read_text() == "earlier"
