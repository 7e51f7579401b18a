import subprocess
import sys

import numpy as np
import pytest
import wfdb

from adapters.errors import InputError
from adapters.files import open_recording

FRAMES = 9


def write(folder, fmt, leads):
    limit = 2047 if fmt == "212" else 32767
    digits = np.random.default_rng(0).integers(-limit, limit, (FRAMES, leads))
    digits[:3, 0] = limit, -limit, -limit - 1  # the last is a missing sample
    described = {"fmt": [fmt] * leads, "adc_gain": [limit] * leads, "baseline": [0] * leads}
    names = ["I", "II", "III"][:leads]
    wfdb.wrsamp("a", 250, ["mV"] * leads, names, d_signal=digits, write_dir=folder, **described)
    return f"{folder}/a"


@pytest.mark.parametrize("fmt", ["16", "212"])
@pytest.mark.parametrize("leads", [1, 2, 3])
def test_every_span_is_as_wfdb_reads_it_and_a_later_cut_is_an_error(tmp_path, fmt, leads):
    record = write(str(tmp_path), fmt, leads)
    recording, expected = open_recording(record), wfdb.rdrecord(record).p_signal
    for start in range(FRAMES):
        for stop in range(start + 1, FRAMES + 1):
            np.testing.assert_allclose(recording.read(start, stop), expected[start:stop], 1e-6)
    (tmp_path / "a.dat").write_bytes((tmp_path / "a.dat").read_bytes()[:-2])
    with pytest.raises(InputError, match="truncated"):
        recording.read(0, FRAMES)


def test_reading_loads_neither_wfdb_nor_pandas(tmp_path):
    code = "import sys, adapters.files as f; list(f.open_recording(sys.argv[1]).pieces()); "
    code += "print({'wfdb', 'pandas'} & set(sys.modules))"
    arguments = [sys.executable, "-c", code, write(str(tmp_path), "212", 2)]
    assert subprocess.check_output(arguments, text=True) == "set()\n"
