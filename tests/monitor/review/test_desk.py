"""Edits, the figures that follow from them, and their files."""

import shutil

import numpy as np
import pytest
import wfdb
from aiohttp.test_utils import TestClient, TestServer
from hypothesis import given
from hypothesis import strategies as st

from adapters.errors import InputError
from monitor.offline.outputs import Outputs
from monitor.review import annotation_file, views
from monitor.review.desk import Desk
from monitor.review.edits import AddBeat, Conclude, Judge, LabelBeats, LabelGroup, MarkNoise
from monitor.review.server import make_app
from monitor.settings import Settings
from simulator.patient import Segment, synthetic

SCRIPT = [
    *(Segment("sinus", 40), Segment("vt", 6, hr=160), Segment("sinus", 20), Segment("asystole", 6)),
    *(Segment("sinus", 20), Segment("af", 70)),
]
PATIENT = synthetic(SCRIPT)


@pytest.fixture(scope="module")
def analysed(tmp_path_factory):
    folder = tmp_path_factory.mktemp("analysed")
    Desk(PATIENT, Settings(), Outputs(folder))
    return folder


@pytest.fixture
def desk(analysed, tmp_path):
    shutil.copytree(analysed, tmp_path, dirs_exist_ok=True)
    return reopened(tmp_path)


def reopened(folder):
    return Desk(PATIENT, Settings(), Outputs(folder), on_progress=lambda _: pytest.fail("analysed"))


def judge(desk, kind, confirmed):
    episode = views.state(desk)["episodes"][kind][0]
    desk.edit(Judge(kind, episode["start"], episode["end"], confirmed))
    return desk.report().figures


def test_shapes_part_the_ventricular_beats_and_relabelling_them_ends_the_episode(desk):
    groups = views.state(desk)["groups"]
    ventricular = [group for group in groups if group["label"] == "V"]
    assert groups[0]["shape"] == 1 != ventricular[0]["shape"]
    before = desk.report().figures
    for group in ventricular:
        desk.edit(LabelGroup(group["shape"], "V", "S"))
    after = desk.report().figures
    assert ("vtach" in before.rhythms, "vtach" in after.rhythms) == (True, False)
    assert (after.ventricular.beats, after.review.beats_changed) == (0, before.ventricular.beats)


@pytest.mark.parametrize("kind", ["vtach", "asystole", "afib"])
def test_a_rejected_episode_goes_and_can_be_restored(desk, kind):
    before = judge(desk, kind, True)
    rejected = judge(desk, kind, False)
    assert set(before.rhythms) - set(rejected.rhythms) == {kind}
    assert bool(rejected.pauses) == (kind != "asystole")
    assert judge(desk, kind, None).rhythms == before.rhythms


def test_noise_takes_its_beats_and_episodes_out(desk):
    before = desk.report().figures
    desk.edit(MarkNoise(37.5, 49.5))
    after = desk.report().figures
    assert (before.analysable_s - after.analysable_s, after.review.noise_s) == pytest.approx(
        (13, 13)
    )
    assert (after.ventricular.beats, "vtach" in after.rhythms) == (0, False)
    assert after.pauses == before.pauses
    desk.edit(MarkNoise(37.5, 49.5, noisy=False))
    assert desk.report().figures.rhythms == before.rhythms


def test_a_review_is_wfdb_annotations_and_opens_as_it_was_left(desk, tmp_path):
    first, second = desk.corrections.times[:2]
    words = "<b>Überprüft</b> 100%\n" * 40 + "end"
    edits = LabelBeats(first, first, "X"), LabelBeats(second, second, "F"), AddBeat(69.0, "Q")
    for edit in *edits, MarkNoise(20, 25), Conclude(words), Conclude("undone"):
        desk.edit(edit)
    desk.undo()
    judge(desk, "afib", False)
    again = reopened(tmp_path).report()
    assert again == desk.report()
    assert again.figures.review.conclusion == words
    assert b"<b>\xc3\x9c" not in again.html
    marks = wfdb.rdann(str(tmp_path / PATIENT.name), "rev")
    beats = [(n, x) for n, x in zip(marks.sample, marks.symbol, strict=True) if x in "|NSVFQ"]
    assert beats[:2] == [(round(first * 250), "|"), (round(second * 250), "F")]
    assert (len(beats), marks.fs) == (len(desk.corrections.times), 250)
    noise = np.array(marks.symbol) == "~"
    assert (marks.sample[noise].tolist(), marks.subtype[noise].tolist()) == ([5000, 6250], [-1, 0])


def test_a_damaged_analysis_is_made_again(desk, tmp_path):
    (tmp_path / f"{PATIENT.name}.analysis").write_bytes(b"\x81")
    assert Desk(PATIENT, Settings(), Outputs(tmp_path)).report() == desk.report()


def test_a_review_is_never_overwritten_unread(desk, tmp_path):
    other = reopened(tmp_path)
    desk.edit(Conclude("mine"))
    with pytest.raises(InputError, match="another program"):
        other.edit(Conclude("theirs"))
    namesake = synthetic([Segment("sinus", 9)])
    with pytest.raises(InputError, match="another recording"):
        Desk(namesake, Settings(), Outputs(tmp_path))
    desk.path.write_bytes(desk.path.read_bytes().replace(b"review 1", b"review 2"))
    with pytest.raises(InputError, match="version 1"):
        reopened(tmp_path)


@given(st.integers(0, 400), st.binary(max_size=4))
def test_a_damaged_review_is_read_or_refused(analysed, tmp_path_factory, at, damage):
    desk, path = reopened(analysed), tmp_path_factory.getbasetemp() / "damaged.rev"
    whole = annotation_file.encode(desk.corrections, {}, PATIENT)
    path.write_bytes(whole[:at] + damage + whole[at + 1 :])
    try:
        outcome = (annotation_file.read(path, PATIENT).times < 162).all()
    except InputError as error:
        outcome = "move it" in str(error)
    assert outcome


async def test_bad_requests_and_other_sites_change_nothing(desk):
    async with TestClient(TestServer(make_app(desk))) as client:
        for edit, cause in [
            ({"do": "label_beats", "start": 1, "end": 2, "label": "Z"}, "label"),
            ({"do": "label_group", "shape": 99, "was": "N", "label": "V"}, "no such beat"),
            ({"do": "add_beat", "t": 1e6, "label": "N"}, "not counted"),
            ({"do": "conclude", "text": "a" * 10_001}, "10000"),
        ]:
            response = await client.post("/api/edit", json=edit)
            assert (response.status, cause in await response.text()) == (400, True)
        for query in "start=nan&seconds=1", "start=0&seconds=999", "start=999&seconds=1":
            assert (await client.get(f"/api/stretch?{query}")).status == 400
        foreign = {"Origin": "http://other.test"}
        edit = {"do": "conclude", "text": "a"}
        assert (await client.post("/api/edit", json=edit, headers=foreign)).status == 403
    assert not desk.path.exists()
