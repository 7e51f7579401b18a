"""Each suite, on cases small enough to score on paper."""

from collections import Counter

import numpy as np
import pytest
import wfdb
from msgspec.structs import replace

from adapters.errors import InputError
from monitor.evaluation import af, alarms, beats, burden, lesser, lesser_waves, report, vf, vt
from monitor.evaluation.reference import Reference
from monitor.evaluation.runs import run_figures
from monitor.evaluation.suite import Tally
from monitor.events import Alarm, Beat, Rhythm, Vitals
from tests.alarm_cases import st_shifted

FS = 100


@pytest.fixture
def annotated(tmp_path):
    def annotated(marks, end):
        """Marks are (seconds, beat symbol or rhythm note)."""
        samples = np.array([round(t * FS) for t, _ in marks])
        symbols = ["+" if text.startswith("(") else text for _, text in marks]
        notes = [text if text.startswith("(") else "" for _, text in marks]
        wfdb.wrann("r", "atr", samples, symbols, aux_note=notes, write_dir=str(tmp_path))
        return Reference(tmp_path / "r", FS, end)

    return annotated


@pytest.fixture
def labelled(tmp_path):
    def labelled(end, **cells):
        rows = f"record,{','.join(cells)}\nr,{','.join(cells.values())}\n"
        (tmp_path / "labels.csv").write_text(rows)
        return Reference(tmp_path / "r", FS, end)

    return labelled


def beat(t, label):
    return Beat(bed="r", seq=1, t=t, label=label, decided=t + 0.25)


def alarm(condition, *times):
    same = {"bed": "r", "seq": 1, "priority": "high", "technical": False, "reason": ""}
    return [
        Alarm(t=t, condition=condition, state=state, onset=t, **same)
        for t, state in zip(times, ["raised", "cleared"], strict=False)
    ]


def rhythm(onset, name):
    return Rhythm(bed="r", seq=1, t=onset + 20, rhythm=name, onset=onset)


def score(suite, reference, events):
    return suite.figures(suite.tally(reference, events))


def test_beats_and_labels(annotated):
    reference = annotated(list(enumerate("NVVVF/AALN", 301)), 400)
    said = [beat(t, label) for t, label in enumerate("NVN-VVSNS-V", 301) if label != "-"]
    assert score(beats, reference, said) == run_figures(Counter()) | {
        "v_short_runs": 1,
        "v_short_run_se": 0.0,
        "v_couplet_ppv": 0.0,
        "s_couplets": 1,
        "s_couplet_se": 0.0,
        "beats": 10,
        "missed": 2,
        "extra": 1,
        "qrs_se": 80.0,
        "qrs_ppv": 88.89,
        "v_se": 33.33,
        "v_ppv": 50.0,  # V on the fusion beat and on the paced one is excused
        "s_se": 50.0,
        "s_ppv": 50.0,
        "delay_median_s": 0.25,
        "delay_p99_s": 0.25,
        "false_lethal_per_day": 0.0,
    }


def test_learning_and_flutter_are_not_scored(annotated):
    reference = annotated([(10, "N"), (301, "N"), (310, "["), (315, "V"), (320, "]")], 400)
    figures = score(beats, reference, [beat(20, "N"), beat(301, "N"), beat(312, "V")])
    assert (figures["beats"], figures["missed"], figures["extra"]) == (1, 0, 0)


def test_the_report_says_why_a_short_record_has_no_score(annotated):
    tally = beats.tally(annotated([(10, "N")], 60), [beat(10, "N")])
    summary = report.summarise("beats", beats.SUITE, {"short": tally}, [], each=False)
    assert "first 5 minutes are left out" in report.as_text(summary, beats.SUITE)


@pytest.mark.parametrize(
    ("condition", "t", "per_day"),
    [("vtach", 5, 0), ("vfib", 13, 0), ("vtach", 15, 2), ("asystole", 5, 2), ("asystole", 12, 0)],
)
def test_a_lethal_alarm_needs_a_recent_cause(annotated, condition, t, per_day):
    reference = annotated([*enumerate("NVFVNNVVN", 1), (13, "N")], 43_200)
    assert score(beats, reference, alarm(condition, t))["false_lethal_per_day"] == per_day


def test_no_detections_is_a_score(annotated):
    figures = score(beats, annotated([(301, "N")], 400), [])
    assert (figures["qrs_se"], figures["qrs_ppv"], figures["delay_p99_s"]) == (0, None, None)


def test_alarms(labelled):
    total = Tally()
    for condition, true, events in [
        ("vtach", "true", alarm("vfib", 90)),  # kept, by a stand-in
        ("asystole", "true", alarm("asystole", 90, 104)),  # lost: it ended too early
        ("asystole", "false", alarm("extreme_brady", 110)),  # silenced
        ("extreme_brady", "false", alarm("asystole", 100, 106)),  # rang
    ]:
        total.add(alarms.tally(labelled(120, condition=condition, true_alarm=true), events))
    figures = alarms.figures(total)
    assert (figures["score"], figures["true_kept"], figures["false_silenced"]) == (25, 50, 50)
    assert (figures["true_lethal_missed_count"], figures["vtach_kept"]) == (1, 100)


def test_an_unknown_label_lists_the_choices(labelled):
    with pytest.raises(InputError, match="true, false, not 'yes'"):
        alarms.tally(labelled(120, condition="vtach", true_alarm="yes"), [])


@pytest.mark.parametrize(("on", "off"), [("[", "]"), ("(VFL", "(N")])
def test_vf(annotated, on, off):
    reference = annotated([(10, on), (28, off), (50, on), (68, off), (100, on), (104, off)], 176)
    events = alarm("vtach", 15, 30) + alarm("vfib", 63, 83)
    expected = {"episodes": 2, "caught_in_10s": 50, "time_se": 75, "time_sp": 95}
    assert score(vf, reference, events) == expected


def test_af_by_duration_counts_from_the_onset(annotated):
    reference = annotated([(1, "(N"), (400, "(AFIB"), (500, "(AFL"), (600, "(N")], 700)
    events = [rhythm(420, "afib"), rhythm(620, "sinus")]
    assert score(af, reference, events) == {"se": 80, "ppv": 80, "sp": 90, "f1": 80}


@pytest.mark.parametrize(("onset", "se"), [(20, 100), (22, 0)])
def test_af_by_record_needs_a_burden(labelled, onset, se):
    assert score(af, labelled(30, rhythm="afib"), [rhythm(onset, "afib")])["se"] == se


def test_vt(annotated):
    fast = [(10 + k / 2, "V") for k in range(41)]
    slow, short = [(50 + k, "V") for k in range(9)], [(70 + k / 3, "V") for k in range(4)]
    unheard = [(90 + k / 3, "V") for k in range(5)]
    marks = [*fast, (40, "N"), *slow, (65, "N"), *short, (80, "N"), *unheard]
    vitals = [Vitals(bed="r", seq=t, t=t, hr=120 if t < 20 else None) for t in range(1, 100)]
    events = vitals + alarm("vtach", 13, 22.5) + alarm("vfib", 22.5, 27.5) + alarm("noisy", 30)
    assert score(vt, annotated(marks, 100), events) == {
        "episodes": 2,
        "caught": 50,
        "time_alarmed": 76.92,  # 10 of the 13 seconds from 18 to 30
        "time_with_fast_rate": 25,  # 2 of the 8 outside vfib
        "time_called_noisy": 7.69,
    }


def test_burden(annotated):
    def quiet(t):
        return replace(alarm("extreme_brady", t)[0], announce=False)

    reminder = replace(alarm("vtach", 2000)[0], state="resumed", renewal="reminded")
    events = [*alarm("extreme_brady", 10, 20), quiet(600), quiet(700), *alarm("extreme_brady", 800)]
    assert score(burden, annotated([(1, "N")], 43_200), [*events, reminder]) == {
        "raised_per_day": 8,
        "announced_per_day": 4,
        "repeats_per_day": 2,
        "renewed_per_day": 2,
        "silent_high_count": 1,
        "extreme_brady_count": 2,
    }


def test_lesser_alarms_are_judged_by_the_beats_around_them(annotated):
    beats = [*enumerate("NNNNVVNNNNNNNNNNNVNVNVNNNNNNNN", 1), (33, "N"), (34, "N")]
    events = [
        *alarm("couplet", 7),
        *alarm("couplet", 22),
        replace(alarm("bigeminy", 23)[0], onset=18),
    ]
    events += [*alarm("pause", 34), *alarm("tachy", 30), *alarm("afib", 20), *alarm("noisy", 5)]
    assert score(lesser, annotated(beats, 40), events) == {
        "pause_count": 1,
        "pause_true": 100,
        "tachy_count": 1,
        "tachy_true": 0,
        "couplet_count": 2,
        "couplet_true": 50,
        "bigeminy_count": 1,
        "bigeminy_true": 100,
    }


@pytest.mark.parametrize(("limit_ms", "long"), [(300, True), (600, False)])
def test_the_qt_reference_is_the_marked_one(data, limit_ms, long):
    reference = Reference(data / "qtdb/sel16539", 250, 900)
    assert lesser_waves.has_long_qtc(reference, limit_ms) is long


def test_the_st_reference_finds_a_shift_only_where_there_is_one(tmp_path):
    ecg = st_shifted(0.25, start=100)
    wfdb.wrsamp("r", ecg.fs, ["mV"], ["II"], ecg.samples, fmt=["16"], write_dir=str(tmp_path))
    reference = Reference(tmp_path / "r", ecg.fs, 180)
    verdicts = [lesser_waves.has_st_changed(reference, ecg.times, t, 0.15) for t in (100, 170)]
    assert verdicts == [False, True]
