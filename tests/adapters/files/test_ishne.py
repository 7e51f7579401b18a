import struct
from datetime import date, time

import numpy as np
import pytest

from adapters.errors import InputError
from adapters.files import open_recording

COUNTS = np.random.default_rng(0).integers(-300, 300, (900, 2)).astype("<i2")
COUNTS[5, 1] = -32768


def write(folder, stated=900, leads=2):
    note = b"On sotalol\0"
    header = struct.pack(
        "<8sH4ih100x2h12hh12h24x12h42xh248x",
        *(b"ISHNE1.0", 0, len(note), stated, 522, 522 + len(note), 1, 1, 0),
        *(1, 2, 1950, 3, 4, 2010, 0, 0, 0, 8, 30, 0),
        *(leads, 6, 15, *[-9] * 10, 2500, 5000, *[-9] * 10, 200),
    )
    path = folder / "holter.ecg"
    path.write_bytes(header + note + COUNTS.tobytes())
    return path


@pytest.mark.parametrize("stated", [900, 1800, 0])
def test_samples_and_details(tmp_path, stated):
    recording = open_recording(write(tmp_path, stated))
    assert (recording.name, recording.stream.fs, recording.length) == ("holter", 200, 900)
    assert [channel.name for channel in recording.stream.channels] == ["II", "V5"]
    assert (recording.age, recording.sex, recording.comments) == (60, "male", ("On sotalol",))
    assert (recording.start_date, recording.start_time) == (date(2010, 4, 3), time(8, 30))
    expected = COUNTS * [0.0025, 0.005]
    expected[5, 1] = np.nan
    np.testing.assert_allclose(next(recording.pieces(3)), expected[3:], atol=1e-6)


def test_a_cut_file_is_read_as_far_as_it_goes(tmp_path, caplog):
    assert open_recording(write(tmp_path, stated=5000)).length == 900
    assert "900 of 5000 samples" in caplog.text


def test_a_bad_header(tmp_path):
    with pytest.raises(InputError, match="13 leads"):
        open_recording(write(tmp_path, leads=13))
