"""DICOM, HL7 aECG, MUSE and MATLAB files, and the formats that are only named."""

import base64
import os
from datetime import date, time

import numpy as np
import pydicom
import pytest
from hypothesis import given
from hypothesis import strategies as st
from pydicom import examples
from scipy.io import savemat

from adapters.channels import STANDARD_LEADS
from adapters.errors import InputError
from adapters.files import open_recording, xml_ecg
from monitor.resting import interpret
from simulator.patient import synthetic

COUNTS = (next(synthetic("sinus", seconds=10).pieces()) * 200).round().astype("<i2")
MV = COUNTS / 200
DICOM = examples.get_path("waveform")


def read(path, **options):
    recording = open_recording(path, **options)
    names = [channel.name for channel in recording.stream.channels]
    return recording, names, np.concatenate(list(recording.pieces()))


def test_dicom_gives_pydicoms_samples_and_the_carts_intervals():
    recording, names, samples = read(DICOM)
    dataset = pydicom.dcmread(DICOM)
    assert (recording.stream.fs, names) == (1000, list(STANDARD_LEADS))
    assert (recording.age, recording.sex) == (42, "female")
    np.testing.assert_allclose(samples, dataset.waveform_array(0) / 1000, atol=1e-6)
    stored = {
        note.ConceptNameCodeSequence[0].CodeMeaning: float(note.NumericValue)
        for note in dataset.WaveformAnnotationSequence
        if "NumericValue" in note
    }
    measured = interpret(recording).measurements
    for ours, theirs in (
        ("pr_ms", "PR Interval"),
        ("qrs_ms", "QRS Duration"),
        ("qt_ms", "QT Interval"),
    ):
        assert measured[ours] == pytest.approx(stored[theirs], abs=15)


def aecg_set(start, name, counts):
    return f"""<component><sequenceSet><component><sequence><code code="TIME_ABSOLUTE"/>
    <value><head value="202003041011{start:02}.000"/><increment value="4" unit="ms"/></value>
    </sequence></component><component><sequence><code code="MDC_ECG_LEAD_{name}"/><value>
    <origin value="1" unit="mV"/><scale value="5" unit="uV"/>
    <digits>{" ".join(map(str, counts - 200))}</digits></value></sequence></component>
    </sequenceSet></component>"""


AECG = f"""<AnnotatedECG xmlns="urn:hl7-org:v3"><subjectDemographicPerson>
<administrativeGenderCode code="F"/><birthTime value="19500305"/></subjectDemographicPerson>
<component><series>{aecg_set(0, "II", COUNTS[:, 0])}{aecg_set(5, "AVR", COUNTS[1250:, 1])}
<derivation><derivedSeries>{aecg_set(0, "I", COUNTS[:99, 0])}</derivedSeries></derivation>
</series></component></AnnotatedECG>"""


def muse_waveform(kind, counts):
    leads = "".join(
        f"<LeadData><LeadAmplitudeUnitsPerBit>5,0</LeadAmplitudeUnitsPerBit><LeadID>{name}</LeadID>"
        f"<WaveFormData>{base64.encodebytes(lead.tobytes()).decode()}</WaveFormData></LeadData>"
        for name, lead in zip(("I", "II"), counts.T, strict=True)
    )
    rate = "<SampleBase>25</SampleBase><SampleExponent>1</SampleExponent>"
    return f"<Waveform><WaveformType>{kind}</WaveformType>{rate}{leads}</Waveform>"


MUSE = f"""<?xml version="1.0"?><!DOCTYPE RestingECG SYSTEM "restecg.dtd"><RestingECG>
<PatientDemographics><PatientAge>18</PatientAge><AgeUnits>MONTHS</AgeUnits><Gender>MALE</Gender>
</PatientDemographics>{muse_waveform("Median", COUNTS[:300])}{muse_waveform("Rhythm", COUNTS)}
</RestingECG>"""


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_aecg_places_each_lead_in_time(tmp_path, encoding):
    (tmp_path / "a").write_text(AECG, encoding)
    recording, names, samples = read(tmp_path / "a")
    assert (recording.stream.fs, names) == (250, ["II", "aVR"])
    assert (recording.age, recording.sex) == (69, "female")
    assert (recording.start_date, recording.start_time) == (date(2020, 3, 4), time(10, 11))
    expected = MV.copy()
    expected[:1250, 1] = np.nan
    np.testing.assert_allclose(samples, expected, atol=1e-5)


def test_muse_gets_its_limb_leads(tmp_path):
    (tmp_path / "a.xml").write_text(MUSE)
    recording, names, samples = read(tmp_path / "a.xml")
    assert (recording.stream.fs, recording.age, recording.sex) == (250, 1.5, "male")
    assert names == list(STANDARD_LEADS[:6])
    one, two = MV.T
    expected = [one, two, two - one, -(one + two) / 2, one - two / 2, two - one / 2]
    np.testing.assert_allclose(samples.T, expected, atol=1e-5)


@pytest.mark.parametrize(
    ("variables", "options"),
    [
        ({"val": COUNTS.T}, {"fs": 250, "units": "200/mV"}),
        ({"II": MV[:, 0], "V": MV[:, 1], "t": np.arange(2500) / 250, "peaks": np.arange(99)}, {}),
        ({"ECG": {"data": MV, "Fs": 250, "age": 50, "sex": "Male"}}, {}),
        ({"data": MV * 1e3, "isi": 4, "labels": ["II", "V "], "units": ["uV", "uV"]}, {}),
    ],
    ids=["bare", "vectors", "struct", "biopac"],
)
def test_matlab(tmp_path, variables, options):
    savemat(tmp_path / "a.mat", variables, do_compression=True)
    recording, _, samples = read(tmp_path / "a.mat", **options)
    assert recording.stream.fs == 250
    assert (recording.age, recording.sex) == ((50, "male") if "ECG" in variables else (None, None))
    np.testing.assert_allclose(samples, MV, atol=1e-5)


@pytest.mark.parametrize(
    ("name", "content", "cause"),
    [
        ("a.ecg", bytes(16) + b"SCPECG", "SCP-ECG"),
        ("a.acq", bytes(99), "AcqKnowledge"),
        ("a.xml", b"<restingecgdata xmlns='a'/>", "Sierra"),
        ("a.mat", b"MATLAB 7.3 MAT-file", "-v7"),
        ("a.xml", b'<!DOCTYPE a [<!ENTITY b "c">]><RestingECG>&b;</RestingECG>', "entities"),
        ("a.xml", MUSE[:900].encode(), "truncated"),
        ("a.dcm", examples.get_path("ct").read_bytes(), "no waveform"),
    ],
    ids=range(7),
)
def test_refusals_name_the_cause(tmp_path, name, content, cause):
    (tmp_path / name).write_bytes(content)
    with pytest.raises(InputError, match=cause):
        open_recording(tmp_path / name)


def test_xml_past_the_limit_is_refused_unread(tmp_path):
    (tmp_path / "a.xml").write_text(MUSE)
    os.truncate(tmp_path / "a.xml", (xml_ecg.MAX_MB + 1) << 20)
    with pytest.raises(InputError, match=f"up to {xml_ecg.MAX_MB} MB"):
        open_recording(tmp_path / "a.xml")


@given(st.sampled_from([AECG, MUSE]), st.integers(0, 700), st.text('0<>-e"9. ', max_size=4))
def test_damaged_xml_is_read_or_refused_in_a_line(tmp_path_factory, text, at, damage):
    path = tmp_path_factory.getbasetemp() / "damaged.xml"
    path.write_text(text[:at] + damage + text[at + 1 :])
    try:
        outcome = open_recording(path).length > 0
    except InputError as error:
        outcome = str(error).isprintable()
    assert outcome


def test_wfdb_in_upper_case_with_a_null_signal(tmp_path):
    lines = ["a 3 250 2500", "a.dat 16 200 12 0 0 0 0 II", "~ 0 200 12 0 0 0 0 I", "a.dat 16 200"]
    (tmp_path / "A.HEA").write_text("\n".join(lines))
    (tmp_path / "A.DAT").write_bytes(COUNTS.tobytes())
    for name in "A.HEA", "A":
        _, _, samples = read(tmp_path / name)
        np.testing.assert_allclose(samples, np.insert(MV, 1, np.nan, axis=1), atol=1e-6)
