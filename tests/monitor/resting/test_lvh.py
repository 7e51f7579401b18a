import csv
import math

import pytest
from hypothesis import given
from hypothesis import strategies as st

from monitor.resting.lvh import ADDITIONAL, CHEST, LIMB, LIMITS, criteria, met

LEADS = LIMB + CHEST
SMALL = dict.fromkeys(LEADS, 0.5)
amplitudes = st.fixed_dictionaries(
    {lead: st.integers(0, 400).map(lambda n: n / 100) for lead in LEADS}
)


@pytest.fixture
def thesis_rows(data):
    table = data / "lvh_table.csv"
    if not table.is_file():
        pytest.skip("needs Table 4.7 of the thesis as lvh_table.csv")
    with table.open() as file:
        return list(csv.DictReader(file))


def scores_of(row):
    def wave(letter):
        columns = {lead: f"{letter}_{lead.lower()}" for lead in LEADS}
        return {lead: float(row[key] or 0) / 10 for lead, key in columns.items() if key in row}

    return criteria(wave("r"), wave("s"), None, {"F": "female", "M": "male"}[row["sex"]])


def test_the_fuzzy_system_reproduces_every_diagnosis_of_the_thesis(thesis_rows):
    found = {row["record"]: met(scores_of(row))["mdv_fuzzy"] for row in thesis_rows}
    assert len(found) == 50
    assert found == {row["record"]: row["diagnosis"] == "LVH" for row in thesis_rows}


def test_mdv_is_as_printed_in_the_thesis(thesis_rows):
    found = {row["record"]: scores_of(row)["mdv_mm"] for row in thesis_rows}
    printed = {row["record"]: float(row["mdv"]) for row in thesis_rows}
    # Its figures are rounded to 0.1 mm: eight amplitudes whose weights sum to 5.5, and the result.
    assert found == pytest.approx(printed, abs=6.5 * 0.05)


@given(amplitudes, amplitudes, st.sampled_from(["male", "female", None]))
def test_the_fuzzy_decision_is_the_logical_one(r, s, sex):
    scores = criteria(r, s, 90, sex)
    over = {name: scores[name] > scores[f"{name}_limit"] for name in LIMITS}
    first = over["cornell_mv"] or over["recommended"]
    second = over["cornell_mv"] and over["sokolow_lyon_mv"] and sum(map(over.get, ADDITIONAL)) >= 5
    assert over["mdv_fuzzy"] == ((over["mdv_mm"] and first) or second)


def test_five_additional_criteria_decide_without_mdv():
    r = dict.fromkeys(LEADS, 0.0) | {"I": 2.6, "aVL": 1.4, "V5": 2.6}
    s = dict.fromkeys(LEADS, 0.0) | {"V1": 1.0, "V3": 1.5}
    assert not met(criteria(r, s, 90, "male"))["mdv_fuzzy"]
    with_fifth = met(criteria(r, s | {"aVR": 1.5}, 90, "male"))
    assert with_fifth["mdv_fuzzy"]
    assert not with_fifth["mdv_mm"]


def test_the_degree_rises_with_the_voltage():
    sizes = [dict.fromkeys(LEADS, mv) for mv in (0.2, 0.8, 1.5, 2.5)]
    degrees = [criteria(size, size, 90, "male")["mdv_fuzzy"] for size in sizes]
    assert 0 < degrees[0] < degrees[1] < degrees[2] < 0.5 < degrees[3] < 1


def test_a_worked_example():
    r = SMALL | {"I": 1.2, "aVL": 0.9, "aVF": 0.4, "V4": 2.7, "V5": 2.0, "V6": 2.2}
    s = SMALL | {"III": 0.7, "aVR": 1.1, "V1": 1.4, "V2": 1.8, "V3": 1.3}
    expected = {
        "sokolow_lyon_mv": 3.6,
        "cornell_mv": 2.2,
        "cornell_product_mm_ms": 3000,
        "gubner_mv": 1.9,
        "romhilt_estes": 1,
        "r_avl_mv": 0.9,
        "r_avf_mv": 0.4,
        "s_avr_mv": 1.1,
        "r_v4_v6_mv": 2.7,
        "chest_sum_mv": 4.0,
        "recommended": 3.4 / 3,
        "mdv_mm": 87,
    }
    scores = criteria(r, s, 100, "female")
    assert {name: scores[name] for name in expected} == pytest.approx(expected)
    assert met(scores)["cornell_mv"]
    assert not met(criteria(r, s, 100, "male"))["cornell_mv"]
    assert criteria(r, s, 100, None) == criteria(r, s, 100, "male")


def test_a_score_that_equals_its_limit():
    verdicts = met(
        criteria(SMALL | {"I": 1.4, "aVL": 0.1}, SMALL | {"III": 1.1, "V3": 2.7}, 90, None)
    )
    assert verdicts["gubner_mv"]
    assert not verdicts["cornell_mv"]


def test_romhilt_estes_scores_voltage_once():
    large = dict.fromkeys(LEADS, 3.0)
    assert criteria(large, large, 80, None)["romhilt_estes"] == 3
    signs = {"qrs_axis": -45, "r_peak_ms": 55, "strain": True, "left_atrial": True}
    assert criteria(large, large, 95, None, **signs)["romhilt_estes"] == 13


def test_absent_leads_leave_criteria_out():
    limb = dict.fromkeys(LIMB, 1.0) | {"V1": math.nan}
    assert set(met(criteria(limb, limb, 90, None))) == {
        "gubner_mv",
        "r_avl_mv",
        "r_avf_mv",
        "s_avr_mv",
    }
    assert criteria({}, {}, None, None) == {}
    assert criteria({"V6": 2.0}, {"V1": -1.0}, None, None)["sokolow_lyon_mv"] == 3.0
    assert "cornell_product_mm_ms" not in criteria(SMALL, SMALL, None, None)
