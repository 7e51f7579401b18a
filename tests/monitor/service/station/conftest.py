"""One service, with a token, for all the tests of the station."""

import json
import shutil
from typing import NamedTuple

import pytest

from tests.processes import NEVER_OVERLOADED, SERVICE, TIMEOUT_S, Running

TOKEN = "the-token-of-the-test-ward"
VIEW_TOKEN = "the-token-that-only-views"
MARKUP = "<img src=x onerror=alert(1)>&#?"
RACING = "analysis = { limits = { tachy_bpm = 55, extreme_tachy_bpm = 60 } }"
ENDED = 'scenario = "asystole", speed = 30, loop = false'
PVCS, FEW_PVCS = 'scenario = "pvcs", speed = 10', "limits = { pvcs_per_minute = 1 }"
BEDS = {
    "calm": ('scenario = "sinus"', ""),
    "racing": ("speed = 3", RACING),
    "racing-to-acknowledge": ("speed = 3", RACING),
    "racing-to-pause": ("speed = 3", RACING),
    "ectopic": (PVCS, f'analysis = {{ {FEW_PVCS}, announce = ["frequent_pvcs"] }}'),
    "quiet": (PVCS, f"analysis = {{ {FEW_PVCS} }}"),
    "ended": (ENDED, ""),
    "ended-to-acknowledge": (ENDED, ""),
    MARKUP: ("speed = 3", RACING),
}
"""Each bed settles in one state, and a test that changes a bed has that bed to itself."""


class Served(NamedTuple):
    url: str
    service: Running
    token: str = TOKEN
    view_token: str = VIEW_TOKEN
    beds: tuple[str, ...] = tuple(BEDS)


@pytest.fixture(scope="package")
def station(tmp_path_factory):
    folder = tmp_path_factory.mktemp("station")
    (folder / "token").write_text(f"{TOKEN}\n")
    (folder / "view").write_text(VIEW_TOKEN)
    beds = "".join(
        f'[[beds]]\nid = {json.dumps(bed)}\nsource = {{ kind = "synthetic", {source} }}\n{more}\n'
        for bed, (source, more) in BEDS.items()
    )
    access = 'token_file = "token"\nview_token_file = "view"\nhttp_names = ["ward.test"]\n'
    (folder / "ward.toml").write_text(SERVICE + access + beds)
    with Running(
        folder / "ward.toml", "--http", "127.0.0.1:0", program=NEVER_OVERLOADED
    ) as service:
        yield Served(service.logs(r"station on (\S+)/\n")[1], service)


@pytest.fixture(scope="module")
def browser():
    playwright = pytest.importorskip("playwright.sync_api")
    chromium = shutil.which("chromium") or shutil.which("chromium-browser")
    if not chromium:
        pytest.skip("chromium is not on PATH")
    playwright.expect.set_options(timeout=1000 * TIMEOUT_S)
    with playwright.sync_playwright() as driver:
        arguments = ["--autoplay-policy=document-user-activation-required"]
        yield driver.chromium.launch(executable_path=chromium, args=arguments)
