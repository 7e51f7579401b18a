"""Whole reports, on synthetic patients and real records, and the page in a browser."""

import json
import re
import shutil

import msgspec
import numpy as np
import pytest
import wfdb

from adapters.files import open_recording
from monitor.reports.figures import Figures
from monitor.reports.holter import holter_report
from monitor.settings import Settings
from simulator.patient import synthetic
from simulator.record import write_record
from simulator.scenarios import Segment
from tests.processes import command


def report(scenario, **options):
    return holter_report(synthetic(scenario, **options), Settings())


def altered(seconds, where, value):
    recording = synthetic("sinus", seconds=seconds)
    samples = np.concatenate(list(recording.pieces()))
    samples[where] = value
    recording.pieces = lambda start=0: iter([samples[start:]])
    return holter_report(recording, Settings())


@pytest.mark.parametrize(
    ("scenario", "title"),
    [
        ("asystole", "Asystole"),
        ("vt", "Ventricular tachycardia"),
        ("vf", "Ventricular fibrillation or flutter"),
        ("af", "Atrial fibrillation"),
        ("pacs", "Supraventricular beat"),
    ],
)
def test_an_event_gets_its_strip(scenario, title):
    made = report(scenario)
    assert f"<b>{title}</b>".encode() in made.html
    assert msgspec.json.decode(made.json, type=Figures) == made.figures


def test_a_record_that_ends_in_asystole_reports_the_pause():
    figures = report([Segment("sinus", 30), Segment("asystole", 20)]).figures
    assert figures.longest_pause.seconds == pytest.approx(20, abs=1)


def test_an_asystole_is_as_long_as_its_pause():
    figures = report("asystole").figures
    pause = figures.longest_pause.seconds
    assert figures.rhythms["asystole"].seconds == pytest.approx(pause, abs=0.1)


def test_a_disabled_alarm_still_counts():
    script = [Segment("sinus", 30), Segment("asystole", 2), Segment("sinus", 20)]
    figures = holter_report(synthetic(script), Settings(disabled=("pause",))).figures
    assert len(figures.pauses) == 1


@pytest.mark.parametrize("value", [np.nan, np.inf])
@pytest.mark.parametrize("seconds", [0.6, 30])
def test_lost_signal_is_left_out(value, seconds):
    figures = altered(120, slice(10_000, 10_000 + int(seconds * 250)), value).figures
    assert 120 - seconds - 6 <= figures.analysable_s <= 120 - seconds
    assert figures.pauses == []
    assert figures.rate.min.bpm > 66
    assert figures.rate.mean_bpm == pytest.approx(72, abs=1)


@pytest.mark.parametrize(
    ("seconds", "where", "value", "words"),
    [
        (60, slice(None), 0, "flat"),
        (60, slice(None), np.nan, "missing"),
        (1, slice(0), 0, "too short"),
        (0.004, slice(0), 0, "too short"),
    ],
)
def test_a_record_with_nothing_to_read_says_so(seconds, where, value, words):
    made = altered(seconds, where, value)
    [notice] = made.figures.notices
    assert words in notice
    assert notice.encode() in made.html
    assert b"was detected" not in made.html
    assert (made.figures.rate.mean_bpm, made.figures.af_burden_percent) == (None, None)


def test_figures_agree_with_the_annotations(data):
    marks = wfdb.rdann(str(data / "mitdb/205"), "atr")
    beats = "".join(symbol for symbol in marks.symbol if symbol in "NAVF")
    figures = holter_report(open_recording(data / "mitdb/205"), Settings()).figures
    assert figures.beats == pytest.approx(len(beats), rel=0.005)
    assert figures.rate.mean_bpm == pytest.approx(60 * len(beats) / figures.record.seconds, abs=0.5)
    assert figures.ventricular.beats == pytest.approx(beats.count("V"), rel=0.1)
    assert len(figures.ventricular.runs) == pytest.approx(len(re.findall("VVV+", beats)), abs=1)


def test_flutter_is_not_written_off_as_noise(data):
    rhythms = holter_report(open_recording(data / "mitdb/207"), Settings()).figures.rhythms
    longest = max(rhythms[name].longest.seconds for name in ("vtach", "vfib") if name in rhythms)
    assert longest == pytest.approx(98, abs=15)  # annotated from 1541 s to 1639 s


def test_the_command_goes_on_after_a_bad_record(tmp_path):
    good, out = tmp_path / "good", tmp_path / "out"
    write_record(synthetic("pvcs"), good)
    status, lines, errors = command("report", tmp_path / "absent", good, good, "--out", out)
    assert (status, len(errors.splitlines())) == (2, 2)
    assert lines.startswith("good: 1 min 30 s, 100% analysable")
    assert sorted(path.name for path in out.iterdir()) == ["good.html", "good.json"]
    figures = json.loads((out / "good.json").read_text())
    assert figures["v"] == 1
    assert f"{figures['ventricular']['beats']} ventricular beats" in (out / "good.html").read_text()


@pytest.mark.skipif(not shutil.which("chromium"), reason="needs Chromium")
def test_the_page_stands_alone_and_fits_the_paper(tmp_path):
    from playwright.sync_api import sync_playwright

    recording = synthetic("vt")
    recording.name, recording.comments = "<u>name</u>", ("<u>note</u>" + "x" * 300,)
    path = tmp_path / "page.html"
    path.write_bytes(holter_report(recording, Settings()).html)
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=shutil.which("chromium"))
        page, requests = browser.new_page(viewport={"width": 710, "height": 1000}), []  # A4
        page.on("request", lambda request: requests.append(request.url))
        page.goto(path.as_uri())
        page.emulate_media(media="print")
        assert requests == [path.as_uri()]
        assert page.inner_text("header strong") == "<u>name</u>"
        assert page.locator("u").count() == 0
        assert page.evaluate("document.documentElement.scrollWidth") <= 710
        width = page.locator("figure svg").first.bounding_box()["width"]
        assert width * 25.4 / 96 == pytest.approx(185, abs=0.1)
        browser.close()
