"""Measurements, findings, warnings and limitations, on drawn, simulated and real ECGs."""

import json

import numpy as np
import pytest

import monitor
from adapters.errors import InputError
from adapters.files import open_recording
from monitor.reports.resting import as_html, as_json
from monitor.resting import interpret
from monitor.resting.amplitudes import name_shape, split_waves
from monitor.resting.model import STANDARD_LEADS
from monitor.resting.spectrum import spectral
from simulator.patient import synthetic
from simulator.scenarios import Segment
from tests.monitor.resting.drawn import USUAL, Drawn, draw


def codes(recording, **options):
    return {finding.code for finding in interpret(recording, **options).findings}


@pytest.mark.parametrize("fs", [250, 360, 1000])
def test_measures_a_known_beat_at_any_rate(fs):
    result = interpret(draw(fs=fs))
    expected = {"hr": (70, 1), "pr_ms": (160, 15), "qrs_ms": (90, 15), "qt_ms": (390, 20)}
    for name, (value, tolerance) in (expected | {"qrs_axis": (49, 5)}).items():
        assert result.measurements[name] == pytest.approx(value, abs=tolerance), name
    v2 = result.leads["V2"].amplitudes
    assert (v2.p_mv, v2.r_mv, v2.s_mv, v2.t_mv) == pytest.approx((0.06, 0.5, 1.3, 0.5), abs=0.08)
    assert (v2.shape, v2.u_mv) == ("rS", 0)
    assert [finding.code for finding in result.findings] == ["normal"]
    assert result.warnings == result.limitations == ()


@pytest.mark.parametrize(
    ("peaks", "name"),
    [
        ([1], "R"),
        ([-1], "QS"),
        ([-0.1, 1, -0.2], "qRs"),
        ([0.2, -0.8, 1], "rSR'"),
        ([1, -1, 1, -0.2], "RSR's'"),
        ([0.01, -1], "QS"),
    ],
)
def test_names_shapes(peaks, name):
    qrs = np.concatenate([peak * np.sin(np.linspace(0, np.pi, 12)) for peak in peaks])
    assert name_shape(split_waves(qrs)) == name


EVERY_P = np.arange(0.3, 10, 0.75)
QS = (0.06, 0.9, -0.5, 0.2, 0.0, 0.2)
RAISED = (0.06, 0.0, 0.6, 0.3, 0.35, 0.2)
INVERTED_T = (0.07, 0.0, 1.2, 0.2, 0.0, -0.3)
SMALL_T = {name: (*waves[:5], 0.03) for name, waves in USUAL.items()}
CASES = {
    "sinus_brady": {"hr": 48},
    "sinus_tachy": {"hr": 115, "qt": 0.31, "pr": 0.14},
    "av_block_1": {"pr": 0.26},
    "av_block_2": {"p_at": EVERY_P, "qrs_at": np.delete(EVERY_P, [3, 7]) + 0.16},
    "av_block_2 2:1": {"p_at": EVERY_P, "qrs_at": EVERY_P[::2] + 0.16},
    "av_block_3": {"p_at": EVERY_P, "hr": 35},
    "pac": {"qrs_at": np.cumsum([0.5, 0.85, 0.85, 0.85, 0.6, 1.0, 0.85, 0.85, 0.85, 0.85, 0.85])},
    "aflutter": {"p_at": np.arange(0, 10, 0.2), "qrs_at": np.cumsum([0.6, 0.8, 0.4, 0.8] * 3)},
    "aflutter 2:1": {"p_at": np.arange(0, 10, 0.2), "hr": 150, "qt": 0.3, **SMALL_T},
    "mi_anterior with a small r": {"V2": (0.06, 0.08, 0.15, 1.0, 0.0, 0.3)},
    "long_qt": {"qt": 0.5},
    "u_waves": {"u": 0.14, "hr": 60},
    "lafb": {"I": (0.08, 0.1, 0.7, 0, 0, 0.2), "II": (0.15, 0, 0.2, 0.9, 0, 0.3)},
    "right_axis": {"I": (0.08, 0, 0.2, 0.7, 0, 0.2)},
    "rvh": {"I": (0.08, 0, 0.2, 0.7, 0, 0.2), "V1": (0.06, 0, 1.0, 0.2, 0, -0.1)},
    "lvh": {"V5": (0.07, 0, 3.0, 0.3, 0, 0.3)},
    "low_voltage": {name: tuple(0.3 * mv for mv in USUAL[name]) for name in ("I", "II")},
    "mi_inferior": {"II": (0.15, 0.5, 0.6, 0.1, 0, 0.2)},
    "mi_anterior": {"V2": QS, "V3": QS},
    "mi_lateral": dict.fromkeys(["V5", "V6"], (0.07, 0.5, 0.6, 0.1, 0, 0.2)),
    "injury_anterior": {"V2": RAISED, "V3": RAISED},
    "injury_inferior": {"II": (0.15, 0, 1.2, 0, 0.25, 0.3)},
    "ischaemia_lateral": {"V5": INVERTED_T, "V6": INVERTED_T},
}


@pytest.mark.parametrize("case", CASES)
def test_finds_what_was_drawn_and_gives_evidence(case):
    found = {f.code: f.evidence for f in interpret(draw(**CASES[case])).findings}
    assert any(character.isdigit() for character in found[case.split()[0]])


@pytest.mark.parametrize(("rhythm", "code"), [("af", "afib"), ("pvcs", "pvc"), ("bigeminy", "pvc")])
def test_finds_simulated_rhythms(rhythm, code):
    result = interpret(synthetic([Segment(rhythm, 10, hr=90)], fs=500, leads=STANDARD_LEADS))
    assert code in {finding.code for finding in result.findings}
    assert result.measurements["qrs_ms"] < 120


@pytest.mark.parametrize(
    ("record", "code"),
    [("JS00798", "rbbb"), ("JS00143", "lbbb"), ("JS00023", "afib"), ("JS00880", "aflutter")],
)
def test_agrees_with_the_readers_of_real_records(data, record, code):
    found = codes(open_recording(data / "chapman" / record))
    assert code in found
    assert "normal" not in found


def test_ranges_follow_age_and_say_what_is_unknown():
    fast = draw(hr=115, qt=0.3, pr=0.13)
    assert "sinus_tachy" in codes(fast)
    child = interpret(fast, age=3)
    assert "sinus_tachy" not in {finding.code for finding in child.findings}
    assert "Left ventricular hypertrophy" in child.limitations[0]
    unknown = interpret(Drawn(fast.leads, age=None, sex=None))
    assert [text.split(",")[0] for text in unknown.limitations] == [
        "The age is unknown",
        "The sex is unknown",
    ]


def test_derives_limb_leads_from_any_two():
    whole = draw()
    kept = {n.upper(): v for n, v in whole.leads.items() if n not in ("I", "II", "aVR", "aVF")}
    result = interpret(Drawn(kept))
    assert tuple(result.leads) == STANDARD_LEADS
    assert result.leads["II"].derived
    assert result.leads["II"].signal == pytest.approx(interpret(whole).leads["II"].signal, abs=0.01)


def test_one_lead_gives_the_rhythm_and_names_what_is_missed():
    result = interpret(Drawn({"II": draw(hr=48).leads["II"]}))
    assert [finding.code for finding in result.findings] == ["sinus_brady"]
    assert result.measurements["qrs_axis"] is None
    assert "Anterior infarction" in result.limitations[1]


def test_reads_leads_that_were_recorded_in_turn():
    printed = draw()
    for number, (name, lead) in enumerate(printed.leads.items()):
        if name != "II":
            lead[np.arange(5000) // 1250 != number // 3] = np.nan
    result = interpret(printed)
    assert [finding.code for finding in result.findings] == ["normal"]
    assert result.measurements["hr"] == 70
    assert result.leads["V5"].amplitudes.r_mv == pytest.approx(1.4, abs=0.1)


def test_warns_of_swapped_arms():
    leads = draw().leads
    swaps = {"I": -leads["I"], "II": leads["III"], "III": leads["II"]}
    result = interpret(Drawn(leads | swaps | {"aVR": leads["aVL"], "aVL": leads["aVR"]}))
    assert ["arm electrodes" in warning for warning in result.warnings] == [True]
    assert "normal" not in {finding.code for finding in result.findings}


def test_warns_of_inconsistent_limb_leads():
    leads = draw().leads
    assert "I + III = II" in interpret(Drawn(leads | {"III": -leads["III"]})).warnings[0]


def test_a_long_record_uses_a_quiet_strip_and_says_which():
    long = draw(seconds=30)
    for lead in long.leads.values():
        lead[:5000] += np.random.default_rng(1).normal(0, 0.2, 5000)
    result = interpret(long)
    assert result.start_s == 10
    assert "10 to 20 s of 30 s" in result.limitations[0]


def test_neither_noise_nor_a_lone_beat_is_normal():
    noise = np.random.default_rng(2).normal(0, 0.1, (12, 5000))
    assert "normal" not in codes(Drawn(dict(zip(STANDARD_LEADS, noise, strict=True))))
    lone = interpret(draw(qrs_at=np.array([5.0])))
    assert lone.findings == ()
    assert "Too few beats" in lone.warnings[0]


@pytest.mark.parametrize(
    ("recording", "options", "cause"),
    [
        (Drawn({"II": np.zeros(5000)}), {}, "flat or missing"),
        (Drawn({"II": np.full(5000, np.inf)}), {}, "flat or missing"),
        (Drawn({"II": np.ones(500)}), {}, "at least 2 s"),
        (Drawn({"II": np.ones(500)}, fs=50), {}, "not 50"),
        (Drawn({"II": np.ones(5000)}), {"age": float("nan")}, "age"),
        (Drawn({"II": np.ones(5000)}), {"sex": "x"}, "male, female"),
    ],
)
def test_refuses_bad_input(recording, options, cause):
    with pytest.raises(InputError, match=cause):
        interpret(recording, **options)


def test_an_unknown_scale_keeps_the_times_and_judges_no_voltage():
    drawn = draw(pr=0.26, V5=(0.07, 0, 3.0, 0.3, 0, 0.3))
    assert codes(drawn) == {"av_block_1", "lvh"}
    counts = (400 * np.array(list(drawn.leads.values()))).round()
    result = monitor.interpret(counts, drawn.fs, names=list(drawn.leads))
    assert [finding.code for finding in result.findings] == ["av_block_1"]
    assert "scale is unknown" in result.warnings[0]
    document = json.loads(as_json(result))
    assert document["leads"]["V5"]["amplitudes"]["r_mv"] is None
    assert document["measurements"]["sokolow_lyon_mv"] is None
    assert b"10 mm/mV when" not in as_html(result)


@pytest.mark.parametrize("sigma_s", [0.008, 0.02])
def test_the_spectrum_of_a_bell_is_a_bell(sigma_s):
    bell = 2 * np.exp(-((np.arange(-60, 61) / 500 / sigma_s) ** 2) / 2)
    sigma_hz, found = 1 / (2 * np.pi * sigma_s), spectral([bell])
    assert found.bandwidth_hz == pytest.approx(sigma_hz * np.sqrt(2 * np.log(20)), rel=0.08)
    assert found.mean_hz == pytest.approx(sigma_hz / np.sqrt(np.pi), rel=0.08)
    assert spectral([2 * bell]).power_mv2 == pytest.approx(4 * found.power_mv2)


def test_a_small_left_bundle_branch_block_is_known_by_its_spectrum(data):
    signal = monitor.read(data / "ptbxl/00489_hr")
    result = monitor.interpret(signal.samples * 0.55, signal.fs, names=signal.leads)
    assert "mean QRS frequency" in {f.code: f.evidence for f in result.findings}["lbbb"]
