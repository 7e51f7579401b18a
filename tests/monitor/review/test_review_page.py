"""The `review` command in Chromium, as a technician would use it."""

import json
import re
import shutil
import subprocess

import numpy as np
import pytest

from monitor.evaluation.reference import Reference
from tests.processes import COMMAND, TIMEOUT_S, command

playwright = pytest.importorskip("playwright.sync_api")
expect = playwright.expect
CHROMIUM = shutil.which("chromium") or shutil.which("chromium-browser")
COUPLETS = re.compile(r"\d ventricular beats \(.*?\), with (\d+) couplet")


@pytest.fixture
def page(data, tmp_path):
    if not CHROMIUM:
        pytest.skip("chromium is not on PATH")
    arguments = [*COMMAND, "review", data / "mitdb/201", "--out", tmp_path]
    expect.set_options(timeout=1000 * TIMEOUT_S)
    with subprocess.Popen(arguments, stdout=subprocess.PIPE, text=True) as process:
        try:
            url = re.search(r"http://127\.0\.0\.1:\d+/", process.stdout.readline())[0]
            with playwright.sync_playwright() as driver:
                browser = driver.chromium.launch(executable_path=CHROMIUM)
                page, errors = browser.new_context().new_page(), []
                page.on("pageerror", errors.append)
                page.goto(url)
                yield page
                browser.close()
        finally:
            process.terminate()
            process.communicate()
    assert (process.returncode, errors) == (0, [])


def report(page):
    with page.expect_popup() as opened:
        page.click("#report")
    text = opened.value.locator("main:has-text('Made by')").inner_text()
    opened.value.close()
    return text


def saved(page, action):
    with page.expect_response("**/api/stretch?*"), page.expect_response("**/api/edit") as edit:
        action()
    assert edit.value.ok


def test_false_couplets_are_corrected_and_the_report_changes(page, data, tmp_path):
    times, classes = Reference(data / "mitdb/201", 360, 1806).annotations().beats()
    assert "VV" not in "".join(classes)
    before = report(page)
    assert "not yet reviewed" in before
    false = int(COUPLETS.search(before)[1])
    assert false > 1

    page.click("text=Episodes")
    page.select_option("#kind", "v_couplet")
    standing = page.locator("#episode-list [data-confirmed=null]")
    expect(standing).to_have_count(false)
    # The first is mended on the paper, by giving its second beat another label.
    standing.first.locator(".when").click()
    expect(page.locator("#selection")).to_contain_text("2 beats")
    page.keyboard.press("ArrowRight")
    expect(page.locator("#selection")).to_contain_text("1 beat ")
    saved(page, lambda: page.keyboard.press("s"))
    for left in reversed(range(false - 1)):
        expect(standing).to_have_count(left + 1)
        saved(page, standing.first.get_by_text("Reject").click)
    expect(standing).to_have_count(0)

    page.click("text=Conclusion")
    saved(page, lambda: page.fill("#conclusion", "<i>Aberrant</i> conduction."))
    after = report(page)
    assert COUPLETS.search(after)[1] == "0"
    assert "<i>Aberrant</i> conduction." in after
    assert f"changed {2 * false - 1} beats" in after

    assert command("report", data / "mitdb/201", "--out", tmp_path)[1].endswith("as reviewed\n")
    figures = json.loads((tmp_path / "201.json").read_text())
    assert figures["ventricular"]["couplets"] == 0
    changed = np.array([episode["t"] for episode in figures["review"]["episodes"]])
    assert np.abs(changed[:, None] - times).min(axis=1).max() < 0.15


def test_a_group_is_relabelled_noise_is_marked_and_the_pages_turn(page):
    page.locator("#groups [data-label=V]").first.click()
    expect(page.locator("#members .card")).to_have_count(24)
    beats = re.search(r"(\d+) beats", page.inner_text("#group-title"))[1]
    saved(page, page.locator("#group-labels [data-label=Q]").click)
    expect(page.locator("#groups [data-label=Q]").first).to_have_text(f"Q × {beats}")  # noqa: RUF001
    page.click("#undo")
    expect(page.locator("#undo")).to_be_disabled()

    page.fill("#goto", "00:10:00")
    page.keyboard.press("Enter")
    expect(page.locator(".row").first).to_have_attribute("data-start", "600")
    box = page.locator(".row").first.bounding_box()
    page.mouse.move(box["x"] + 150, box["y"] + 50)
    page.mouse.down()
    page.mouse.move(box["x"] + 380, box["y"] + 50)
    page.mouse.up()
    saved(page, page.locator("#noise").click)
    expect(page.locator(".shade.noise")).to_have_count(1)
    assert "marked 3 s as noise" in report(page)
    page.click("#on")
    expect(page.locator(".shade.noise")).to_have_count(0)
    page.click("#trend", position={"x": box["width"] - 1, "y": 9})
    expect(page.locator("#goto")).to_have_value(re.compile("00:29:"))


def test_the_page_is_served_on_loopback_only(tmp_path):
    status, _, errors = command("review", "any", "--out", tmp_path, "--http", "0.0.0.0:0")
    assert (status, "loopback" in errors) == (2, True)
