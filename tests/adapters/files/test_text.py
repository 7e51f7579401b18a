from datetime import date, datetime, time, timedelta

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from adapters.errors import InputError
from adapters.files import base, open_recording, text_rows, text_timing
from simulator.patient import synthetic

MV = next(synthetic("sinus", seconds=12).pieces()).astype(float).round(3)
T = np.arange(len(MV)) / 250
LATE = datetime(2024, 2, 1, 23, 59, 55)


@pytest.fixture(autouse=True)
def small_batches(monkeypatch):
    monkeypatch.setattr(text_rows, "BATCH_LINES", 256)
    monkeypatch.setattr(text_timing, "STEP_BATCH", 1024)
    monkeypatch.setattr(base, "PIECE_VALUES", 1500)


def rows(pattern, times=T):
    return "".join(
        pattern.format(
            n=n, t=t, ms=t * 1e3, at=LATE + timedelta(seconds=t), a=a, b=b, A=a * 1e3, B=b * 1e3
        )
        + "\n"
        for n, (t, (a, b)) in enumerate(zip(times, MV, strict=True))
    )


def load(folder, content, encoding="utf-8", **options):
    path = folder / "ecg.1.csv"
    path.write_bytes(content.encode(encoding))
    recording = open_recording(path, **options)
    samples = np.concatenate(list(recording.pieces()))
    assert (recording.name, recording.length) == ("ecg.1", len(samples))
    return recording, samples


CLEAN = "time,II,V\n" + rows("{t:.3f},{a},{b}")
MICRO = "Zeit [s];II [µV];V [µV]\n" + rows("{t:.3f};{A:.1f};{B:.1f}").replace(".", ",")
FORMS = {
    "clean": CLEAN,
    "windows": CLEAN.replace("\n", "\r\n"),
    "old mac": CLEAN.replace("\n", "\r"),
    "double spaced": CLEAN.replace("\n", "\r\r\n"),
    "full-width": CLEAN.replace("0", "\uff10").replace("II", "II\uff08mV\uff09"),
    "titles": "Ward 3, bed 2\n2024\n\n" + CLEAN + ",,\n\n",
    "decimal commas": MICRO,
    "quoted commas": "t,II,V\n" + rows('"{t:.3f}"|"{a}"|"{b}"').replace(".", ",").replace("|", ","),
    "thousands": "t (ms),II (uV),V (uV)\n" + rows('"{ms:,.1f}","{A:,.1f}","{B:,.1f}"'),
    "milliseconds": "timestamp\tII\tV\n" + rows("{ms:.0f}\t{a}\t{b}"),
    "epoch": "timestamp,II,V\n" + rows("{t:.3f},{a},{b}", T + 1.7e9),
    "units row": "time,II,V\nms,uV,uV\n" + rows("{ms:.0f},{A:.0f},{B:.0f}"),
    "suffixes": "time_s,II_uV,V_uV\n" + rows("{t:.3f},{A:.0f},{B:.0f}"),
    "clock": "Date,Time,II,V\n" + rows("{at:%d/%m/%Y},{at:%H:%M:%S.%f},{a},{b}"),
    "iso": "when,II,V\n" + rows("{at:%Y-%m-%dT%H:%M:%S.%f}Z,{a},{b}"),
    "spaces": "# time (s) II (mV) V (mV)\n" + rows("{t:8.3f} {a:8.3f} {b:8.3f}"),
    "pandas": ",time,II,V,note\n" + rows("{n},{t},{a},{b},ok"),
    "stated rate": "# Sampling rate: 250 Hz\nII,V\n" + rows("{a},{b}"),
    "rdsamp": "   Elapsed time\t II\t V\n      (seconds)\t (mV)\t (mV)\n"
    + rows("{t:15.3f}\t{a:7.3f}\t{b:7.3f}"),
    "rdsamp csv": "'Elapsed time','II','V'\n'hh:mm:ss.mmm','mV','mV'\n"
    + rows("'0:{t:06.3f}',{a},{b}"),
    "rdsamp interval": "'sample interval','II','V'\n'0.004 sec','mV','mV'\n" + rows("{n},{a},{b}"),
}


@pytest.mark.parametrize("form", FORMS)
def test_ordinary_forms_read_as_the_clean_one(tmp_path, caplog, form):
    recording, samples = load(tmp_path, FORMS[form])
    assert recording.stream.fs == 250
    assert [channel.name for channel in recording.stream.channels] == ["II", "V"]
    np.testing.assert_allclose(samples, MV, atol=1e-6)
    assert not caplog.records


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-be", "utf-32", "cp1252"])
def test_encodings(tmp_path, encoding):
    np.testing.assert_allclose(load(tmp_path, MICRO, encoding)[1], MV, atol=1e-6)


@pytest.mark.parametrize(
    ("content", "options"),
    [
        (rows("{t:.3f},{a},{b}"), {}),
        (rows("{t:.3f} {a} {b}").replace(".", ","), {}),
        (rows("{a},{b}"), {"fs": 250}),
        (rows("{n}\t{A:.0f}\t{B:.0f}"), {"fs": 250, "units": "uV"}),
        ("II (adu),V (adu)\n" + rows("{A:.0f},{B:.0f}"), {"fs": 250, "units": "1000/mV"}),
        ("time,II,V\n" + rows("{at:%H:%M:%S},{a},{b}"), {"fs": 250}),
        ("time,II,V\n" + rows("{t:.3f},{a},{b}", T // 0.0401 * 0.0401), {"fs": 250}),
    ],
    ids=range(7),
)
def test_options_and_missing_headers(tmp_path, caplog, content, options):
    recording, samples = load(tmp_path, content, **options)
    assert recording.stream.fs == 250
    np.testing.assert_allclose(samples, MV, atol=1e-6)
    assert not caplog.records


@pytest.mark.parametrize("mark", ".,")
def test_apple_watch(tmp_path, mark):
    titles = (
        'Name,A\nDate of Birth,"Jan 2, 1980"\nRecorded Date,2021-03-04 10:11:12 +0100\nSymptoms,\n'
        'Software Version,1.90\nDevice,"Watch4,2"\nSample Rate,512 hertz\n\n\n'
        "Lead,Lead I\nUnit,µV\n\n"
    )
    recording, samples = load(tmp_path, titles + rows("{A:.3f}").replace(".", mark))
    assert (recording.stream.fs, recording.stream.channels[0].name) == (512, "Lead I")
    assert (recording.start_date, recording.start_time) == (date(2021, 3, 4), time(10, 11, 12))
    np.testing.assert_allclose(samples, MV[:, :1], atol=1e-6)


@pytest.mark.parametrize("fs", [100, 128, 257, 360, 500, 512, 720, 800, 1000])
def test_rounded_times_give_the_rate_and_the_gaps(tmp_path, fs):
    lines = rows("{t:.3f},{a},{b}", np.arange(len(MV)) / fs).splitlines(keepends=True)
    recording, samples = load(tmp_path, "t,II,V\n" + "".join(lines[:1000] + lines[1700:]))
    assert recording.stream.fs == fs
    expected = MV.copy()
    expected[1000:1700] = np.nan
    np.testing.assert_allclose(samples, expected, atol=1e-6)


@pytest.mark.parametrize("cell", ["", "NaN", "-", "#N/A"])
def test_empty_cells_are_missing_samples(tmp_path, cell):
    lines = rows("{a}").splitlines()
    lines[700] = cell
    _, samples = load(tmp_path, "ECG\n" + "\n".join(lines) + "\n\n", fs=250)
    assert (len(samples), np.flatnonzero(np.isnan(samples)).tolist()) == (len(MV), [700])
    _, samples = load(tmp_path, CLEAN.replace(f"\n2.800,{MV[700, 0]}", f"\n2.800,{cell}"))
    assert np.argwhere(np.isnan(samples)).tolist() == [[700, 0]]


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        ("II,V\n" + rows("{a},{b}"), "no time column.*--fs"),
        ("time,II\n" + rows("{n},{a}"), "samples or milliseconds.*--fs"),
        ("time,II\n" + rows("{at:%H:%M:%S},{a}"), "too coarse.*--fs"),
        (rows("512,3{n}"), "decimal comma"),
        (CLEAN.replace("\n2.800,", "\n2.800,x"), "line 702: 'x.*not a number"),
        (CLEAN.replace("\n2.800,", "\n2.800,1,"), "line 702: it has 4 columns"),
        (CLEAN.replace("\n2.800,", "\n1.800,"), "backwards at sample row 701"),
        (CLEAN.replace("\n0.000,", "\n#DIV/0!,"), "line 2: .*not a number"),
        ("t,II,V\n" + rows("{t},{a},({b})"), "line 2: .*not a number"),
        (CLEAN + "1e9,0,0\n", "more than 7 days"),
        ("0.1," * 9000, "states no rate.*--fs"),
        ("time,II\n", "no columns of numbers"),
        ("", "empty"),
        ("\1\2\3" * 9, "not a supported format"),
    ],
    ids=range(14),
)
def test_ambiguous_and_bad_files_name_the_cause(tmp_path, content, cause):
    with pytest.raises(InputError, match=cause):
        load(tmp_path, content)


@pytest.mark.parametrize(
    ("content", "options", "warning"),
    [
        ("t,II\n" + rows("{t},{A}"), {}, "are not millivolts"),
        ("t,II\n" + rows("{t},{a}e-3"), {}, "are not millivolts"),
        ("t,II (mV)\n" + rows("{t},{A}"), {}, "uV were read as mV"),
        (MICRO, {"units": "mV"}, "--units mV is ignored"),
        (CLEAN, {"fs": 500}, "--fs 500 is ignored"),
        (CLEAN + "End of export\n", {}, "line 3002"),
    ],
    ids=range(6),
)
def test_doubts_are_warned_of(tmp_path, caplog, content, options, warning):
    recording, _ = load(tmp_path, content, **options)
    assert (recording.stream.fs, recording.length) == (250, len(MV))
    assert [warning in message for message in caplog.messages] == [True]


@given(content=st.text('0123456789,.;:-e \t\n"t', max_size=120))
def test_any_text_is_read_or_refused_in_a_line(tmp_path_factory, content):
    try:
        outcome = load(tmp_path_factory.getbasetemp(), content, fs=250)[0].length > 0
    except InputError as error:
        outcome = str(error).isprintable() and "malformed" not in str(error)
    assert outcome
