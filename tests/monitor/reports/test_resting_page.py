import json
import re
import shutil
from dataclasses import replace

import numpy as np
import pytest

from adapters.files import open_recording
from monitor.reports.median_beats import COLOURS, median_beats
from monitor.reports.resting import as_html, as_json, headline
from monitor.resting import Finding, Lead, interpret
from monitor.resting.model import Boundaries

MARKUP = "<u>text</u>"


@pytest.fixture(scope="module")
def ecg(data):
    return interpret(open_recording(data / "ptbxl/00001_hr"))


@pytest.mark.parametrize(("t_off", "mm_per_s"), [(850, 50), (1200, 25)])
def test_boundaries_are_drawn_to_the_stated_scale(ecg, t_off, mm_per_s):
    drawn = median_beats(replace(ecg, boundaries=Boundaries(300, 400, 460, 550, t_off)))
    ticks = re.findall(
        rf'd="M([\d.]+),\d+v\d+" fill="none" stroke="{COLOURS["p_on"]}', drawn.rows[0]
    )
    assert drawn.mm_per_s == mm_per_s
    assert (len(drawn.rows), len(ticks)) == (2, 12)
    assert float(ticks[1]) - float(ticks[0]) == pytest.approx(0.1 * mm_per_s, abs=0.02)


def test_the_peak_of_a_median_beat_lies_at_its_own_time(ecg):
    spike = np.zeros(650)
    spike[250] = 1.0  # at 500 ms
    marks = Boundaries(t_off=800, qrs_on=460)
    (row,) = median_beats(
        replace(ecg, leads={"I": Lead("I", spike, median=spike)}, boundaries=marks)
    ).rows
    points = np.array(re.findall(r" ([\d.]+),([\d.]+)", row), float)
    t_end = float(re.search(rf'M([\d.]+),\d+v\d+" fill="none" stroke="{COLOURS["t_off"]}', row)[1])
    assert t_end - points[points[:, 1].argmin(), 0] == pytest.approx(0.3 * 50, abs=0.02)
    assert np.ptp(points[:, 1]) == pytest.approx(10)


def test_a_value_outside_its_range_is_flagged(ecg):
    def flags(hr):
        changed = replace(ecg, measurements={"hr": hr}, ranges={"hr": (60, 100)})
        return re.findall(r'<small class="flag">(\w+)', as_html(changed).decode())

    assert [flags(hr) for hr in (59, 60, 100, 101, None)] == [["low"], [], [], ["high"], []]


def test_an_ecg_without_beats_still_has_its_page(ecg):
    blank = replace(
        ecg,
        measurements=dict.fromkeys(ecg.measurements),
        findings=(),
        leads={name: Lead(name, lead.signal) for name, lead in ecg.leads.items()},
        boundaries=Boundaries(),
    )
    page = as_html(blank).decode()
    assert "No finding could be made" in page
    assert "Median beats" not in page
    assert json.loads(as_json(blank))["measurements"]["hr"] is None
    assert headline(blank) == "no heart rate"


@pytest.mark.skipif(not shutil.which("chromium"), reason="needs Chromium")
def test_the_page_stands_alone_and_prints_true_on_one_sheet(ecg, tmp_path):
    from playwright.sync_api import sync_playwright

    busy = replace(
        ecg,
        name=MARKUP,
        findings=(Finding("own", MARKUP, MARKUP),) * 10,
        warnings=(MARKUP,),
        limitations=(MARKUP,),
        leads={name: replace(lead, signal=5 * lead.signal) for name, lead in ecg.leads.items()},
    )
    path = tmp_path / "page.html"
    path.write_bytes(as_html(busy))
    px_per_mm = 96 / 25.4
    letter_width, a4_height = round((279.4 - 16) * px_per_mm), round((210 - 20) * px_per_mm)
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=shutil.which("chromium"))
        page, requests = browser.new_page(viewport={"width": letter_width, "height": a4_height}), []
        page.on("request", lambda request: requests.append(request.url))
        page.goto(path.as_uri())
        page.emulate_media(media="print")
        assert requests == [path.as_uri()]
        assert page.inner_text("header strong") == page.inner_text(".notice") == MARKUP
        assert page.locator("u").count() == 0
        assert page.evaluate("document.documentElement.scrollWidth") <= letter_width
        paper = page.locator(".printout svg").bounding_box()
        assert paper["width"] / px_per_mm == pytest.approx(260, abs=0.1)
        figure = page.locator(".printout").bounding_box()
        assert figure["y"] + figure["height"] <= a4_height
        long = Finding("own", "Lateral ST depression or T inversion: possible ischaemia", "")
        for count, warnings in (6, ()), (8, ()), (12, ("Electrodes may be swapped. " * 6,) * 3):
            crowded = replace(busy, name="name " * 60, findings=(long,) * count, warnings=warnings)
            page.set_content(as_html(crowded).decode())
            shown = page.locator(".findings li").count()
            left = count - shown + len(warnings[2:])
            assert (f"And {left} more overleaf" in page.inner_text(".summary")) == (left > 0)
            assert page.locator(".findings").evaluate("e => e.scrollHeight <= e.clientHeight + 1")
            for style in "font-family: monospace", "font-family: serif", "letter-spacing: 0.2em":
                page.add_style_tag(content=f"html {{ {style} }}")
                figure = page.locator(".printout").bounding_box()
                assert figure["y"] + figure["height"] <= a4_height
        browser.close()
