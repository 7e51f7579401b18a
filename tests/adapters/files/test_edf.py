"""The files come from pyEDFlib, which shares no code with the reader."""

from datetime import date, datetime, time

import numpy as np
import pytest

from adapters.block import Kind
from adapters.errors import InputError
from adapters.files import base, edf, open_recording

pyedflib = pytest.importorskip("pyedflib")

SECONDS = 10
SIGNALS = [("C3-M2", "uV", 100), ("ECG", "uV", 250), ("V5", "mV", 125), ("Pleth", "", 500)]


def wave(fs):
    return np.sin(np.arange(SECONDS * fs) / fs * 2 * np.pi)


def write(path, kind=pyedflib.FILETYPE_EDFPLUS, signals=SIGNALS):
    sizes = [1000 if units == "uV" else 1 for _, units, _ in signals]
    headers = [
        pyedflib.highlevel.make_signal_header(name, units, fs, -2 * size, 2 * size)
        for (name, units, fs), size in zip(signals, sizes, strict=True)
    ]
    with pyedflib.EdfWriter(str(path), len(signals), kind) as writer:
        writer.setSignalHeaders(headers)
        writer.setStartdatetime(datetime(2020, 3, 4, 5, 6, 7))
        writer.setBirthdate(date(1960, 3, 5))
        writer.setSex(0)
        writer.writeSamples([wave(s[2]) * size for s, size in zip(signals, sizes, strict=True)])
    return path


def read(path, start=0):
    return np.concatenate(list(open_recording(path).pieces(start)))


@pytest.mark.parametrize("kind", ["EDF", "EDFPLUS", "BDF", "BDFPLUS"])
def test_channels_come_to_the_rate_of_the_ecg(tmp_path, monkeypatch, kind):
    path = write(tmp_path / "night.rec", getattr(pyedflib, f"FILETYPE_{kind}"))
    recording, whole = open_recording(path), read(path)
    assert (recording.name, recording.stream.fs, recording.length) == ("night", 250, 2500)
    kinds = [channel.kind for channel in recording.stream.channels]
    assert kinds == [Kind.OTHER, Kind.ECG, Kind.ECG, Kind.PLETH]
    assert (recording.start_date, recording.start_time) == (date(2020, 3, 4), time(5, 6, 7))
    np.testing.assert_allclose(whole[:, 1], wave(250), atol=1e-4)
    np.testing.assert_allclose(whole[:-1, 2:], np.c_[wave(250), wave(250)][:-1], atol=0.01)
    monkeypatch.setattr(base, "PIECE_VALUES", 1332)
    monkeypatch.setattr(edf, "READ_BYTES", 1)
    np.testing.assert_array_equal(read(path, 7), whole[7:])


def test_the_patient(tmp_path):
    recording = open_recording(write(tmp_path / "a.edf"))
    assert (recording.age, recording.sex) == (59, "female")


def test_a_rate_too_high_to_analyse_is_halved(tmp_path):
    path = write(tmp_path / "a.bdf", pyedflib.FILETYPE_BDF, [("EXG1", "uV", 2048)])
    assert open_recording(path).stream.fs == 1024
    np.testing.assert_allclose(read(path)[:, 0], wave(1024), atol=0.002)


@pytest.mark.parametrize("kind", [pyedflib.FILETYPE_EDFPLUS, pyedflib.FILETYPE_BDFPLUS])
def test_gaps_of_a_discontinuous_file_are_missing(tmp_path, kind):
    path = write(tmp_path / "a.edf", kind)
    expected, raw = read(path), path.read_bytes()
    head = int(raw[184:192])
    size = (len(raw) - head) // SECONDS
    header = raw[:head].replace(b"DF+C", b"DF+D")
    kept = raw[head : head + 3 * size] + raw[head + 5 * size :]
    path.write_bytes(header[:236] + b"-1      " + header[244:] + kept)
    expected[750:1250] = np.nan
    np.testing.assert_array_equal(read(path)[:, 1], expected[:, 1])


@pytest.mark.parametrize("kept", [0, 100, 600, 1600])
def test_truncation(tmp_path, kept):
    path = write(tmp_path / "a.edf")
    path.write_bytes(path.read_bytes()[:kept])
    with pytest.raises(InputError, match="truncated"):
        open_recording(path)


def test_a_cut_file_is_read_as_far_as_it_goes(tmp_path, caplog):
    path = write(tmp_path / "a.edf")
    path.write_bytes(path.read_bytes()[:-1])
    assert open_recording(path).length == 9 * 250
    assert "9 of 10 data records" in caplog.text


def test_an_eeg_has_no_lead(tmp_path):
    path = write(tmp_path / "a.edf", signals=[(n, "uV", 100) for n in ("Fp1", "C3", "O2-A1")])
    with pytest.raises(InputError, match="no ECG channel"):
        open_recording(path)


def test_an_annotation_signal_without_samples(tmp_path):
    path = write(tmp_path / "a.edf", signals=[("ECG", "mV", 250)])
    raw, at = path.read_bytes(), 256 + 2 * 216 + 8
    records = np.frombuffer(raw[768:], "<i2").reshape(SECONDS, -1)[:, :250]
    path.write_bytes(raw[:at] + b"0       " + raw[at + 8 : 768] + records.tobytes())
    np.testing.assert_allclose(next(open_recording(path).pieces())[:, 0], wave(250), atol=1e-3)
