"""One service, with a token, for all the tests of the station."""

import json
from typing import NamedTuple

import pytest

from tests.processes import NEVER_OVERLOADED, SERVICE, Running

TOKEN = "the-token-of-the-test-ward"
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
    beds: tuple[str, ...] = tuple(BEDS)


@pytest.fixture(scope="package")
def station(tmp_path_factory):
    folder = tmp_path_factory.mktemp("station")
    (folder / "token").write_text(f"{TOKEN}\n")
    beds = "".join(
        f'[[beds]]\nid = {json.dumps(bed)}\nsource = {{ kind = "synthetic", {source} }}\n{more}\n'
        for bed, (source, more) in BEDS.items()
    )
    access = 'token_file = "token"\nhttp_names = ["ward.test"]\n'
    (folder / "ward.toml").write_text(SERVICE + access + beds)
    with Running(
        folder / "ward.toml", "--http", "127.0.0.1:0", program=NEVER_OVERLOADED
    ) as service:
        yield Served(service.logs(r"station on (\S+)/\n")[1], service)
