"""The station in Chromium, as a nurse would use it."""

import re
import signal
import threading
from contextlib import contextmanager
from functools import partial
from http.server import SimpleHTTPRequestHandler, ThreadingHTTPServer

import pytest

from tests.processes import TIMEOUT_S, until

playwright = pytest.importorskip("playwright.sync_api")
expect = playwright.expect

TIMEOUT_MS = 1000 * TIMEOUT_S
RED, YELLOW, CYAN = "rgb(229, 32, 46)", "rgb(255, 210, 31)", "rgb(34, 211, 238)"
HIGH_HZ, LOST_HZ = 880, 740
NOTE_TONES = """
window.tones = [];
const start = OscillatorNode.prototype.start;
OscillatorNode.prototype.start = function (at) {
  tones.push(this.frequency.value);
  start.call(this, at);
};
"""
INK = """(canvas) => {
  if (!canvas.width) return 0;
  const { data } = canvas.getContext("2d").getImageData(0, 0, canvas.width, canvas.height);
  return data.filter((green, i) => i % 4 === 1 && green > 220 && data[i - 1] < 90).length;
}"""
PINK_INK = """(canvas) => {
  if (!canvas.width) return 0;
  const { data } = canvas.getContext("2d").getImageData(0, 0, canvas.width, canvas.height);
  return data.filter((red, i) => i % 4 === 0 && red > 200 && data[i + 1] < 170).length;
}"""
WHEN_LOST = f"""() => {{
  const lost = document.querySelector("#lost").checkVisibility();
  if (!lost || document.querySelector("#alarm-note").textContent !== "Unknown: no connection") return;
  return {{
    rates: [...document.querySelectorAll(".hr")].map((rate) => rate.textContent).join(""),
    ink: ({INK})(document.querySelector('.tile[data-bed="calm"] canvas')),
    title: document.title,
  }};
}}"""  # noqa: E501
"""What the page shows at one instant, if it then says that the connection is lost."""
SWEEP = """async (millivolts) => {
  const { Sweep } = await import("/static/sweep.js");
  const box = document.getElementById("lead").content.firstElementChild.cloneNode(true);
  Object.assign(box.style, { position: "fixed", width: "620px", height: "200px" });
  document.body.append(box);
  const sweep = new Sweep(box);
  for (let n = 0; n < millivolts.length; n += 25) {
    const samples = Float32Array.from(millivolts.slice(n, n + 25), (mv) => mv ?? NaN);
    const encoded = btoa(String.fromCharCode(...new Uint8Array(samples.buffer)));
    sweep.add({ t: n / 250, fs: 250, beats: [] }, "II", encoded);
    sweep.draw(0.1);
  }
  const { data } = sweep.canvas.getContext("2d").getImageData(0, 0, 620, 200);
  const rows = [...Array(200).keys()];
  const top = (x) => rows.find((y) => data[4 * (620 * y + x) + 3] > 128) ?? null;
  return [...Array(620).keys()].map(top);
}"""


@pytest.fixture(scope="module")
def context(browser, station):
    context = browser.new_context(viewport={"width": 1500, "height": 900})
    context.set_default_timeout(TIMEOUT_MS)
    context.add_init_script(NOTE_TONES)
    context.request.post(f"{station.url}/login", form={"token": station.token})
    return context


@pytest.fixture
def page(context, station):
    page, problems = context.new_page(), []
    page.on("pageerror", lambda error: problems.append(error))
    page.on("dialog", lambda dialog: problems.append(dialog.message))
    page.on("console", lambda line: "Security Policy" in line.text and problems.append(line.text))
    page.on("request", lambda r: r.url.startswith(station.url) or problems.append(r.url))
    page.goto(station.url)
    yield page
    page.close()
    assert problems == []


def tile(page, bed):
    return page.locator(f'.tile[data-bed="{bed}"]')


def cards(page, bed):
    return page.locator(".card").filter(has=page.get_by_role("link", name=bed, exact=True))


@contextmanager
def frozen(station):
    station.service.process.send_signal(signal.SIGSTOP)
    try:
        yield
    finally:
        station.service.process.send_signal(signal.SIGCONT)


def test_a_tile_shows_a_moving_trace_with_rate_rhythm_and_quality(page):
    calm = tile(page, "calm")
    expect(calm.locator(".hr")).to_contain_text("7")
    expect(calm.locator(".rhythm")).to_have_text("Sinus rhythm")
    expect(calm.locator(".quality")).to_contain_text("%")
    first = until(lambda: calm.locator("canvas").evaluate(INK))
    assert until(lambda: calm.locator("canvas").evaluate(INK) not in (0, first))
    expect(tile(page, "ended").locator(".blank")).to_have_text("No signal")
    expect(tile(page, "ended").locator(".hr")).to_have_text("\u2013 \u2013")


def test_the_sweep_is_to_scale_with_blank_gaps_an_erase_bar_and_no_offset(page):
    millivolts = [300.0] * 2000  # 8 s on 6 s of paper, which has 4 px to a millimetre
    for start in 750, 1000:
        millivolts[start : start + 4] = [301.0] * 4
    millivolts[1200:1325] = [None] * 125
    tops = page.evaluate(SWEEP, millivolts)
    baseline = tops[300]
    peaks = [x for x in range(20, 620) if tops[x] is not None and tops[x] < baseline - 30]
    blank = [x for x in range(20, 618) if tops[x] is None]
    assert 80 < baseline < 130
    assert baseline - min(tops[x] for x in peaks) == pytest.approx(10 * 4, abs=1)
    assert next(x for x in peaks if x > 370) - peaks[0] == pytest.approx(25 * 4, abs=1)
    assert len([x for x in blank if x > 400]) == pytest.approx(0.5 * 25 * 4, abs=2)
    assert len([x for x in blank if x < 400]) == pytest.approx(0.2 * 25 * 4, abs=2)


def test_alarms_have_colours_and_words_and_the_most_urgent_is_first(page):
    for bed, words, colour in [
        ("racing", "Extreme tachycardia", RED),
        ("ended", "Signal lost", YELLOW),
        ("ectopic", "Frequent PVCs", CYAN),
    ]:
        header = cards(page, bed).filter(has_text=words).locator("header")
        expect(header).to_have_css("background-color", colour)
        expect(tile(page, bed).locator(".banner")).to_contain_text(words)
    expect(cards(page, "ended").filter(has_text="Asystole")).to_contain_text("worst")
    order = page.locator(".card").evaluate_all("cards => cards.map(c => ({ ...c.dataset }))")
    active = [card["priority"] for card in order if card["state"] == "active"]
    assert active == sorted(active, key=["high", "medium", "low"].index)
    assert order == sorted(order, key=lambda card: card["state"] == "latched")
    page.select_option("#order", "urgency")
    expect(page.locator(".tile").last).to_have_attribute("data-bed", "calm")


def test_quiet_ectopy_is_on_its_tile_but_has_no_card(page):
    expect(tile(page, "quiet").locator(".banner")).to_contain_text("Frequent PVCs")
    expect(page.locator("#alarm-note")).to_contain_text("quiet")
    expect(cards(page, "quiet").filter(has_text="PVCs")).to_have_count(0)
    expect(tile(page, "quiet").locator(".acknowledge")).to_be_hidden()


def test_an_acknowledged_alarm_stays_while_active_and_goes_if_latched(page):
    active = cards(page, "racing-to-acknowledge").filter(has_text="Extreme")
    active.get_by_role("button").click()
    expect(active).to_contain_text("Acknowledged")
    expect(tile(page, "racing-to-acknowledge")).to_have_attribute("data-state", "acknowledged")
    ended = tile(page, "ended-to-acknowledge")
    expect(ended).to_contain_text("Signal lost")
    expect(ended).to_contain_text("Asystole (ended)")
    expect(ended).to_have_css("border-style", "dashed")
    ended.get_by_role("button", name="Acknowledge").click()
    expect(ended.locator(".banner")).to_have_text("!! Signal lost ✓")


def test_a_pause_counts_down_and_can_be_ended(page):
    button = tile(page, "racing-to-pause").locator(".pause")
    card = cards(page, "racing-to-pause").filter(has_text="Extreme")
    expect(card).to_contain_text("Active")
    button.click()
    expect(button).to_contain_text("Paused 1:")
    expect(card).to_contain_text("Sound paused")
    button.click()
    expect(button).to_have_text("Pause")
    expect(card).to_contain_text("Active")


def test_an_action_that_fails_says_so(page):
    page.route("**/api/action", lambda route: route.abort())
    tile(page, "calm").locator(".pause").click()
    expect(page.locator("#problem")).to_contain_text("Could not pause calm")


def test_blocked_sound_is_announced_until_a_click_lets_the_alarm_ring(page):
    expect(cards(page, "racing").filter(has_text="Extreme")).to_be_visible()
    expect(page.locator("#link")).to_have_text("Live")
    expect(page.locator("#muted")).to_be_visible()
    assert page.evaluate("tones") == []
    page.click("#muted")
    expect(page.locator("#muted")).to_be_hidden()
    assert until(lambda: page.evaluate("tones"))[:10] == [HIGH_HZ] * 10


def test_a_frozen_service_leaves_no_number_or_trace_and_recovers(page, station):
    calm = tile(page, "calm")
    expect(calm.locator(".hr")).to_contain_text("7")
    page.click("#summary")
    expect(page.locator("#lost")).to_be_hidden()  # a new page shows it for a tick after its numbers
    until(lambda: calm.locator("canvas").evaluate(INK))
    with frozen(station):
        shown = until(lambda: page.evaluate(WHEN_LOST))
        assert not any(c.isdigit() for c in shown["rates"])
        assert shown["ink"] == 0
        assert shown["title"].startswith("NO CONNECTION")
        assert until(lambda: LOST_HZ in page.evaluate("tones"))
    expect(page.locator("#lost")).to_be_hidden()
    expect(calm.locator(".hr")).to_contain_text("7")
    assert until(lambda: calm.locator("canvas").evaluate(INK))


def test_intervals_and_st_are_on_the_tile_and_the_beds_page_while_known(page):
    racing = tile(page, "racing")
    expect(racing.locator(".extras")).to_have_text(
        re.compile(r"QTcF \d{3} ms\sST .?0\.0\d (II|V1)")
    )
    expect(tile(page, "ended").locator(".extras")).to_have_text(re.compile(r"^QTcF\D+ST\D+$"))
    racing.locator(".paper").click()
    expect(page.locator("#measures dd").filter(has_text=re.compile(r"^\d+ ms$"))).to_have_count(5)
    expect(page.locator("#leads .st")).to_have_text([re.compile(r"ST .?0\.0\d mV")] * 2)
    for caption in "QTc by", "ST, lowest":
        chart = page.locator("#charts figure").filter(has_text=caption).locator("canvas")
        assert until(lambda chart=chart: chart.evaluate(PINK_INK))


def test_the_largest_st_is_the_furthest_from_zero(page):
    read = """async (st_mv) => {
      const { EXTRAS } = await import("/static/measures.js");
      return EXTRAS.at(-1).read({ vitals: { st_mv } });
    }"""
    assert page.evaluate(read, {"I": 0.1, "V5": -0.2, "V6": 0}) == "\u22120.20 V5"
    assert page.evaluate(read, {}) is None


def test_a_name_that_runs_from_right_to_left_leaves_the_details_in_order(page):
    places = """async (name) => {
      const { patientOf } = await import("/static/measures.js");
      const text = new Text(patientOf({ patient: { id: "12", name, age: 61 } }, true));
      document.body.appendChild(document.createElement("p")).append(text);
      return [name[0], "1", "2", "6", "y"].map((letter) => {
        const range = new Range();
        range.setStart(text, text.data.indexOf(letter));
        range.setEnd(text, text.data.indexOf(letter) + 1);
        return range.getBoundingClientRect().x;
      });
    }"""
    xs = page.evaluate(places, "A\u202eB")
    assert xs == sorted(set(xs))


def test_a_beds_page_has_all_leads_trends_and_history_with_strips(page):
    tile(page, "racing").locator(".paper").click()
    expect(page.locator("#leads .lead")).to_have_text(["II", "V1"])
    assert until(lambda: page.locator("#leads canvas").last.evaluate(INK))
    assert until(lambda: page.locator("#charts canvas").first.evaluate(INK))
    page.get_by_role("link", name="All beds").click()
    tile(page, "ended").locator(".paper").click()
    episode = page.locator(".episode").filter(has_text="Asystole")
    expect(episode).to_contain_text("no QRS for")
    expect(page.locator(".episode").first).to_contain_text("Signal lost")
    if episode.get_attribute("open") is None:
        episode.locator("summary").click()
    expect(episode.locator("canvas")).to_have_count(2)
    assert until(lambda: episode.locator("canvas").first.evaluate(INK) > 1000)


def test_markup_in_a_beds_id_stays_text(page, station):
    markup = station.beds[-1]
    cards(page, markup).filter(has_text="Extreme").get_by_role("link").click()
    expect(page.locator("#bed-name")).to_have_text(markup)
    expect(page.locator("#episodes")).to_contain_text("Extreme tachycardia")
    assert page.locator("main img, aside img").count() == 0


def test_a_tablet_needs_no_sideways_scrolling_and_draws_only_what_is_in_view(page):
    page.set_viewport_size({"width": 768, "height": 1024})
    last = page.locator(".tile").last
    expect(last).not_to_be_in_viewport()
    for part in "body", "main":
        assert page.locator(part).evaluate("node => node.scrollWidth <= node.clientWidth")
    assert until(lambda: last.locator("canvas").evaluate(INK) == 0)
    last.scroll_into_view_if_needed()
    assert until(lambda: last.locator("canvas").evaluate(INK))
    page.fill("#filter", "CALM")
    expect(page.locator(".tile")).to_have_count(1)


def test_signing_in_takes_the_token_and_hides_it_from_scripts(browser, station):
    with browser.new_context() as context:
        page = context.new_page()
        page.goto(station.url)
        page.fill("#token", "not the token")
        page.click("button")
        expect(page.get_by_text("That is not the token")).to_be_visible()
        page.fill("#token", station.token)
        page.click("button")
        expect(page.locator("#link")).to_have_text("Live")
        (cookie,) = context.cookies()
        assert (cookie["httpOnly"], cookie["sameSite"]) == (True, "Strict")
        assert station.token not in cookie["value"]


def test_the_view_only_token_shows_alarms_and_no_control(browser, station):
    with browser.new_context() as context:
        context.request.post(f"{station.url}/login", form={"token": station.view_token})
        page = context.new_page()
        page.goto(f"{station.url}/#bed=racing")
        expect(page.locator("#bed-alarms")).to_contain_text("Extreme tachycardia")
        expect(page.locator("#view-only")).to_be_visible()
        expect(
            page.get_by_role("button", name=re.compile("Acknowledge|Pause|Admit"))
        ).to_have_count(0)


def test_a_phone_keeps_the_beds_name_in_view(page):
    page.set_viewport_size({"width": 360, "height": 700})
    name = tile(page, "racing-to-acknowledge").locator(".name")
    name.scroll_into_view_if_needed()
    assert name.evaluate("node => node.scrollWidth <= node.clientWidth")
    name.click()
    page.locator("#audit").scroll_into_view_if_needed()
    expect(page.locator("#bed-name")).to_be_in_viewport(ratio=1)
    assert page.locator("main").evaluate("node => node.scrollWidth <= node.clientWidth")


def test_a_tall_trace_takes_a_lower_gain_and_is_not_clipped(page):
    millivolts = [0.0] * 1400
    millivolts[500:504] = [7.0] * 4
    tops = [top for top in page.evaluate(SWEEP, millivolts)[20:] if top is not None]
    assert min(tops) > 3
    assert tops[0] - min(tops) == pytest.approx(7 * 5 * 4, abs=3)


def test_another_sites_page_can_neither_listen_nor_act(context, station, tmp_path):
    attempt = """async (url) => {
      const body = JSON.stringify({ op: "pause", bed: "calm", seconds: 60 });
      await fetch(`${url}/api/action`, { method: "POST", mode: "no-cors", credentials: "include", body })
        .catch(() => null);
      const socket = new WebSocket(`${url.replace("http", "ws")}/api/stream`);
      return new Promise((done) => (socket.onmessage = socket.onerror = ({ type }) => done(type)));
    }"""  # noqa: E501
    handler = partial(SimpleHTTPRequestHandler, directory=tmp_path)
    with ThreadingHTTPServer(("127.0.0.1", 0), handler) as server, context.new_page() as page:
        threading.Thread(target=server.serve_forever, daemon=True).start()
        try:
            page.goto(f"http://127.0.0.1:{server.server_port}/")  # near enough to get the cookie
            assert page.evaluate(attempt, station.url) == "error"
        finally:
            server.shutdown()
        page.goto(station.url)
        expect(tile(page, "calm").locator(".pause")).to_have_text("Pause")
