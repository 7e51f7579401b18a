"""The layouts of devices and programs, filled with a synthetic patient."""

import json

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from adapters.errors import InputError
from adapters.files import open_recording
from monitor import Alarm, Beat, Settings, Vitals
from monitor.offline.analyze import events_of
from simulator.patient import Segment, synthetic
from tests.processes import command

PATIENT = synthetic([Segment("sinus", 20)])
MV = np.concatenate(list(PATIENT.pieces()))[:, 0].astype(float).round(3)
UV = (MV * 1000).round().astype(int)
N = np.arange(len(MV))
T = N / 250
BREATH = np.sin(T * 1.6).round(4)
NOISE = np.random.default_rng(0).normal(size=len(N)).round(3)
PULSE = (T % 0.8 * np.exp(-(T % 0.8) / 0.15)).round(4)
TRIGGER = 5 * (N % 200 < 20) + NOISE / 100


def rows(*columns, between=","):
    return "".join(between.join(map(str, row)) + "\n" for row in zip(*columns, strict=True))


def load(folder, content, **options):
    (folder / "export.txt").write_text(content, encoding="utf-8")
    recording = open_recording(folder / "export.txt", **options)
    leads = [channel.kind == "ecg" for channel in recording.stream.channels]
    return recording, np.concatenate(list(recording.pieces()))[:, leads]


def watch(rate, lead, units):
    values = [f"{uv},125" for uv in UV]
    return f"Name,A\nVersion,1.90\n{rate}\n\n\n{lead}\n{units}\n\n" + rows(values)


PACKETS = [{"ecg": {"Timestamp": 4 * int(n), "Samples": MV[n : n + 20].tolist()}} for n in N[::20]]
SENSORS = {"sensor": ["RESP", "ECG"], "label": ["A1", "A2"], "sampling rate": 250}
LAYOUTS = {
    "openbci": "%OpenBCI Raw EEG Data\n%Sample Rate = 250.0 Hz\n"
    + rows(N % 256, UV, 0 * N, NOISE, between=", "),
    "unnamed": "# fs = 250\n"
    + rows(N % 16, N // 300 % 3 * 7 % 4, BREATH, MV, NOISE, PULSE, TRIGGER),
    "opensignals": "# OpenSignals Text File Format\n# "
    + json.dumps({"a": {**SENSORS, "column": ["nSeq", "I1", "A1", "A2"]}})
    + "\n# EndOfHeader\n"
    + rows(N % 16, N % 2, BREATH, MV, between="\t"),
    "labchart": "Interval=\t0.004 s\nChannelTitle=\tFlow\tECG\nRange=\t10.000 V\t2.000 V\n"
    + rows(T, BREATH, MV / 1000, ["#* a note", *[""] * len(N[1:])], between="\t"),
    "biopac": "a.acq\n4 msec/sample\n2 channels\nECG\nmV\nRSP\nVolts\nCH1\tCH2\n5000\t5000\n"
    + rows(MV, BREATH, between="\t"),
    "german": watch("Messrate,250\xa0Hertz", "Ableitung,Ableitung I", "Einheit,µV"),
    "finnish": watch("Näytetaajuus,250 hertsiä", "Kytkentä,Kytkentä I", "Yksikkö,µV"),
    "japanese": watch("サンプルレート,250ヘルツ", "リード,リードI", "単位,µV"),
    "one cell": f'date,frequency,wearposition,signal\n2020-01-01,250,1,"{",".join(map(str, UV))}"',
    "one line": "# fs = 250\n" + " ".join(map(str, MV)),
    "a line each": f"# fs = 250\nRESP;{';'.join(map(str, BREATH))}\nII;{';'.join(map(str, MV))}",
    "packets": json.dumps({"data": PACKETS}),
    "json lines": "\n".join(map(json.dumps, PACKETS)),
    "json": json.dumps({"sampleRate": 250, "units": "uV", "leads": {"II": UV.tolist()}}, indent=1),
    "json rows": json.dumps([{"time": t, "ecg": mv} for t, mv in zip(T, MV, strict=True)]),
    "bursts": "# fs = 250\ntime,ECG\n" + rows(1.7e9 + N // 120 * 0.48 + N % 120 * 1e-5, MV),
    "slow bursts": "# fs = 250\ntime,ECG\n" + rows(N // 100 * 400 + N % 100 * 3, MV),
    "jitter": "# fs = 250\ntime,ECG\n" + rows(T + NOISE / 1000, MV),
    "step back": "# fs = 250\ntime,ECG\n" + rows(T - 3600 * (N > 3000), MV),
}


@pytest.mark.parametrize("layout", LAYOUTS)
def test_the_one_lead_is_read_in_millivolts(tmp_path, layout):
    recording, leads = load(tmp_path, LAYOUTS[layout])
    assert (recording.stream.fs, recording.stream.calibrated) == (250, True)
    np.testing.assert_allclose(leads, MV[:, None], atol=2e-4)


def test_rows_that_never_arrived_are_a_gap_and_late_ones_are_not(tmp_path):
    arrival = np.where((N >= 500) & (N < 1000), 4.0, (N // 25 + 1) / 10)
    kept = (N < 2000) | (N >= 2750)
    _, leads = load(tmp_path, "time,ECG\n" + rows(arrival[kept], MV[kept]), fs=250)
    np.testing.assert_allclose(leads[:, 0], np.where(kept, MV, np.nan), atol=1e-6)
    with pytest.raises(InputError, match=r"uneven.*--fs"):
        load(tmp_path, LAYOUTS["bursts"].partition("\n")[2])


@pytest.mark.parametrize("mark", ".,")
def test_a_comma_and_a_space_part_two_values(tmp_path, mark):
    cells = [f"{mv:.3f}".replace(".", mark) for mv in MV]
    _, leads = load(tmp_path, "II, V5\n" + rows(cells, cells, between=", "), fs=250)
    np.testing.assert_allclose(leads, np.c_[MV, MV], atol=1e-6)


def test_decimals_that_a_spreadsheet_split_into_a_column_are_refused(tmp_path):
    with pytest.raises(InputError, match="2 columns of numbers"):
        load(tmp_path, LAYOUTS["german"].replace(",", ";"))


def test_an_exclamation_mark_is_a_lead_off(tmp_path):
    _, leads = load(tmp_path, rows(np.where(N // 250 == 4, "!", MV.astype(str))), fs=250)
    np.testing.assert_allclose(leads[:, 0], np.where(N // 250 == 4, np.inf, MV), atol=1e-6)


@pytest.mark.parametrize(
    ("heading", "values"),
    [("ECG", UV // 5 + 512), ("ECG", UV // 50), ("ECG", MV / 1000), ("ECG (mV)", MV / 1000)],
    ids=["10 bits", "few counts", "volts", "volts as mV"],
)
def test_an_unknown_scale_keeps_the_beats_and_gives_no_st(tmp_path, caplog, heading, values):
    recording, _ = load(tmp_path, f"{heading}\n" + rows(values), fs=250)
    events = list(events_of(recording, Settings()))
    assert sum(isinstance(e, Beat) for e in events) == pytest.approx(len(PATIENT.beats), abs=1)
    assert not [e for e in events if isinstance(e, Alarm) or (isinstance(e, Vitals) and e.st_mv)]
    assert "amplitudes, ST and voltage criteria are unknown" in caplog.text


def test_a_standstill_is_not_blown_up(tmp_path):
    recording, leads = load(tmp_path, "ECG\n" + rows(NOISE / 500), fs=250)
    assert recording.stream.calibrated
    assert np.ptp(leads) < 0.02


@pytest.mark.parametrize("low", [-1, 0])
def test_a_calibration_wave_is_blank(tmp_path, low):
    wave = np.where(N[:2500] % 250 < 100, 1, low) + NOISE[:2500] / 200
    _, leads = load(tmp_path, "ECG\n" + rows(np.r_[wave, MV]), fs=250)
    assert np.isnan(leads[:2350]).all()
    np.testing.assert_allclose(leads[2550:, 0], MV[50:], atol=1e-6)


def test_a_command_names_the_channels_and_leads_overrides_them(tmp_path):
    path = tmp_path / "a.csv"
    path.write_text("time,EMG (uV),Resp\n" + rows(T, UV, BREATH))
    status, _, errors = command("analyze", path, "--out", tmp_path)
    assert (status, "--leads overrides" in errors) == (2, True)
    status, output, errors = command("analyze", path, "--out", tmp_path, "--leads", "0")
    assert (status, errors) == (0, "")
    assert output.endswith("; leads: EMG; not leads: Resp\n")


VALUES = st.none() | st.booleans() | st.floats() | st.integers() | st.text(max_size=3)
KEYS = st.sampled_from(["ecg", "time", "fs", "name", "data"])


@given(st.recursive(VALUES, lambda inner: st.lists(inner) | st.dictionaries(KEYS, inner)))
def test_any_json_is_read_or_refused_in_a_line(tmp_path_factory, document):
    try:
        content = json.dumps({"data": document})
        outcome = load(tmp_path_factory.getbasetemp(), content, fs=250)[0].length > 0
    except InputError as error:
        outcome = str(error).isprintable() and "malformed" not in str(error)
    assert outcome
