import shutil
import sqlite3
import subprocess
import sys
import tempfile
import threading
from contextlib import asynccontextmanager, closing
from pathlib import Path

import numpy as np
import pytest
from msgspec.structs import replace

from adapters.block import Block
from adapters.errors import InputError
from monitor.client.protocol import GetAlarms
from monitor.compiling import warm_up
from monitor.events import Alarm, Strip
from monitor.service.beds.place import Place
from monitor.service.beds.ward import Ward
from monitor.service.control import Controls
from monitor.service.journal import delivery as delivery_module
from monitor.service.journal.delivery import delivering
from monitor.service.journal.format import Part
from monitor.service.journal.history import History
from monitor.service.journal.writer import Journal
from monitor.settings import Settings
from simulator.patient import synthetic
from tests.broker import eventually
from tests.processes import TIMEOUT_S

DAY_S = 86_400
READ_ONLY = """
import os, pathlib, sqlite3, sys, msgspec
from monitor.service.journal.writer import Journal
os.chdir(sys.argv[1])
def allow(mode):
    for path in pathlib.Path().iterdir():
        path.chmod(mode & 0o666)
    os.chmod(".", mode)
allow(0o555)
if is_root := os.geteuid() == 0:  # whom no mode stops
    os.seteuid(65534)
journal = Journal(pathlib.Path(), 1e9, 1e9)
try:
    journal.open()
except sqlite3.Error:
    print("failed")
(shown,) = journal.ledger.alarms("a")
print(shown.condition)
if is_root:
    os.seteuid(0)
allow(0o755)
journal.write([msgspec.structs.replace(shown, serial=2)], [])
journal.close()
"""


def alarm(serial, condition="brady", **flags):
    fields = {"state": "raised" if flags else "cleared", "priority": "high", "technical": False}
    fields |= {"bed": "a", "t": 0, "onset": 0, "reason": "x"}
    return Alarm(seq=serial, serial=serial, condition=condition, **fields, **flags)


def opened(folder, max_age_s=DAY_S, max_bytes=1e9):
    journal = Journal(folder, max_age_s, max_bytes)
    try:
        journal.open()
    except InputError:
        journal.close()
        raise
    return closing(journal)


def serials(folder):
    with closing(sqlite3.connect(folder / "journal.db")) as db:
        return [serial for (serial,) in db.execute("SELECT serial FROM alarms ORDER BY serial")]


@asynccontextmanager
async def ward_with(journal):
    published = []
    ward = Ward([lambda events: published.extend(e for e in events if isinstance(e, Alarm))])
    async with delivering(ward, journal) as delivery:
        yield ward, delivery, published


def changes(alarms):
    return [(alarm.condition, alarm.state) for alarm in alarms]


@pytest.fixture
def open_folder():
    """A folder that every user can reach, unlike pytest's."""
    with tempfile.TemporaryDirectory() as name:
        Path(name).chmod(0o755)
        yield Path(name)


@pytest.fixture
def quick(monkeypatch):
    monkeypatch.setattr(delivery_module, "RETRY_S", 0.02)


@pytest.fixture(autouse=True)
def patient_with_a_loaded_disk(monkeypatch):
    monkeypatch.setattr(delivery_module, "HANG_S", TIMEOUT_S)
    monkeypatch.setattr(delivery_module, "CLOSE_S", TIMEOUT_S)
    monkeypatch.setattr("monitor.service.journal.history.READ_TIMEOUT_S", TIMEOUT_S)


async def test_a_strip_joins_its_parts_and_keeps_missing_samples_and_leads_off(tmp_path):
    samples = np.array([[0.5, -1], [np.nan, np.inf], [2, 0]], np.float32)
    before, after = (
        Strip(8, 250, ("II", "V"), samples[:2]),
        Strip(8.008, 250, ("II", "V"), samples[2:]),
    )
    with opened(tmp_path) as journal, closing(History(journal.path, 1)) as history:
        journal.write([alarm(1)], [Part(1, 0, before), Part(1, 1, after)])
        strip = await history.strip(1)
    assert strip[:3] == (8, 250, ("II", "V"))
    np.testing.assert_array_equal(strip.samples, samples)


def test_a_newer_journal_is_refused_untouched(tmp_path):
    with opened(tmp_path) as journal:
        journal.db.execute("PRAGMA user_version = 3")
    before = {path: path.read_bytes() for path in tmp_path.iterdir()}
    with pytest.raises(InputError, match="has format 3"):
        opened(tmp_path)
    assert {path: path.read_bytes() for path in tmp_path.iterdir()} == before


@pytest.mark.parametrize("offset", [0, 4096, 12288])
async def test_a_corrupt_journal_is_kept_and_salvaged_and_alarms_until_seen(tmp_path, offset):
    place = replace(Place.fresh("a", "icu"), status="standby")
    strip = Strip(0, 250, ("II",), np.ones((10, 1), np.float32))
    with opened(tmp_path) as journal:
        journal.write([alarm(1, "vfib", latched=True), alarm(2)], [Part(1, 0, strip)], [place])
    whole = journal.path.read_bytes()
    damaged = whole[:offset] + b"\xff" * 4096 + whole[offset + 4096 :]
    journal.path.write_bytes(damaged)
    async with ward_with(Journal(tmp_path, DAY_S, 1e9)) as (ward, delivery, published):
        assert (delivery.places, delivery.ledger.alarms("a")) == (
            {"a": place},
            journal.ledger.alarms("a"),
        )
        assert (delivery.ledger.id == journal.ledger.id) == (offset > 4096)
        assert (await delivery.history.strip(1) is None) == (offset == 0)
        await delivery.settled()
        assert "2 alarm events were salvaged" in published[0].reason
        ward.desk.acknowledge(None)
        await eventually(lambda: changes(published)[-1] == ("journal_damaged", "cleared"))
    assert serials(tmp_path) == [1, 2, 3, 4, 5]
    assert [path.read_bytes() for path in tmp_path.glob("damaged-*.db")] == [damaged]


def test_damage_that_shows_in_use_loses_neither_the_past_nor_what_is_shown(tmp_path):
    with opened(tmp_path) as journal:
        journal.write([alarm(1, "vfib", latched=True), alarm(2)], [])
        journal.db.execute("PRAGMA wal_checkpoint(TRUNCATE)")
        with journal.path.open("r+b") as file:
            file.seek(4096)
            file.write(b"\xff" * 4096)
        journal.db.execute("PRAGMA shrink_memory")
        with pytest.raises(sqlite3.DatabaseError):
            journal.write([alarm(3)], [])
        journal.write([alarm(3)], [])
        assert "salvaged" in journal.damage
    with opened(tmp_path) as again:
        assert (again.ledger, serials(tmp_path)) == (journal.ledger, [1, 2, 3])


@pytest.mark.parametrize("killed", [False, True])
def test_a_read_only_folder_is_read_and_later_written(tmp_path, open_folder, killed):
    with opened(tmp_path / "live") as journal:
        journal.write([alarm(1, "vfib", latched=True)], [])
        if not killed:
            journal.close()
        folder = shutil.copytree(
            tmp_path / "live", open_folder / "var", ignore=lambda *_: ["journal.db-shm"]
        )
    done = subprocess.run([sys.executable, "-c", READ_ONLY, folder], capture_output=True, text=True)
    assert done.stdout.split() == ["failed", "vfib"], done.stderr
    assert (serials(folder), list(folder.glob("damaged*"))) == ([1, 2], [])


def test_a_sound_journal_that_was_out_of_reach_at_the_start_is_left_alone(tmp_path):
    with opened(tmp_path) as journal:
        journal.write([alarm(1)], [])
    with closing(Journal(tmp_path, DAY_S, 1e9)) as late, pytest.raises(OSError, match="restart"):
        late.write([alarm(1)], [])
    assert (serials(tmp_path), list(tmp_path.glob("damaged*"))) == ([1], [])


def test_a_journal_that_is_removed_begins_again_with_what_is_shown(tmp_path):
    with opened(tmp_path) as journal:
        journal.write([alarm(1, "vfib", latched=True), alarm(2)], [])
        for path in tmp_path.iterdir():
            path.unlink()
        journal.write([alarm(3)], [])
    with opened(tmp_path) as again:
        assert again.ledger == journal.ledger
    assert serials(tmp_path) == [1, 3]


def test_a_file_is_no_data_dir(tmp_path):
    (tmp_path / "file").touch()
    with pytest.raises(InputError, match="cannot be used"):
        opened(tmp_path / "file")


@pytest.mark.parametrize("limit", [{"max_bytes": 500_000}, {"max_age_s": -1}])
async def test_retention_spares_what_is_shown_and_pages_count_the_loss(tmp_path, limit):
    noise = Strip(0, 250, ("II",), np.random.default_rng(0).random((5000, 1), np.float32))
    with opened(tmp_path, **limit) as journal:
        shown = [alarm(1, "vfib", active=True), alarm(2, "vfib", latched=True)]
        journal.write(shown, [Part(1, 0, noise)])
        for first in range(3, 203, 10):
            batch = range(first, first + 10)
            journal.write([alarm(n) for n in batch], [Part(n, 0, noise) for n in batch])
    left = serials(tmp_path)
    assert left[:2] == [1, 2]
    assert left[2:] == list(range(205 - len(left), 203))
    assert journal.path.stat().st_size < 800_000
    async with ward_with(Journal(tmp_path, DAY_S, 1e9)) as (ward, delivery, _):
        page = await Controls(ward, delivery, None, "run", None).answer(GetAlarms())
        assert ([a.serial for a in page.alarms], page.next) == (left, 202)
        assert page.lost == 202 - len(left) > 150
        assert await delivery.history.strip(1) is not None


@pytest.mark.parametrize("block_s", [0.2, 25])
async def test_the_strip_is_the_signal_around_the_alarm(tmp_path, block_s):
    warm_up()
    patient = synthetic("asystole", fs=250, seconds=25)
    samples, step = np.concatenate(list(patient.pieces())), round(250 * block_s)
    async with ward_with(Journal(tmp_path, DAY_S, 1e9)) as (ward, delivery, published):
        runner = ward.add("a", Settings())
        for start in range(0, len(samples), step):
            runner.accept(Block(patient.stream, samples[start : start + step]))
            runner.analyse()
        assert not published
    (raised,) = [a for a in published if (a.condition, a.state) == ("asystole", "raised")]
    with closing(History(tmp_path / "journal.db", delivery.ledger.serial)) as history:
        strip = await history.strip(raised.serial)
    first = round(strip.t * 250)
    assert strip.t == pytest.approx(raised.t - 10, abs=0.004)
    np.testing.assert_allclose(strip.samples, samples[first : first + 15 * 250], atol=1e-6)


async def test_only_the_news_of_an_episode_has_a_strip_and_all_of_it_one_onset(tmp_path):
    patient = synthetic("sinus", fs=250, seconds=3)
    async with ward_with(Journal(tmp_path, DAY_S, 1e9)) as (ward, _, published):
        runner = ward.add("a", Settings())
        runner.accept(Block(patient.stream, next(iter(patient.pieces()))))
        runner.analyse()
        for condition in "noisy", "pulse_unreadable", "fault":
            for reason in "x", None, "x", None:
                runner.report(condition, reason)
    with closing(sqlite3.connect(tmp_path / "journal.db")) as db:
        stored = [serial for (serial,) in db.execute("SELECT DISTINCT serial FROM strips")]
    assert stored == [1, 5, 9, 11]
    assert len({alarm.episode_time for alarm in published[:4]}) == 1


async def test_a_hundred_alarms_at_once_share_a_commit(tmp_path):
    journal, batches = Journal(tmp_path, DAY_S, 1e9), []
    async with ward_with(journal) as (ward, delivery, published):
        ward.sinks.append(lambda events: batches.append((len(events), len(serials(tmp_path)))))
        for number in range(100):
            ward.add(str(number), Settings()).lose_signal("gone")
        await delivery.settled()
    assert batches == [(100, 100)]
    assert [alarm.serial for alarm in published] == list(range(1, 101))


async def test_sqlite_full_alarms_and_the_backlog_is_bounded(tmp_path, quick, monkeypatch):
    monkeypatch.setattr(delivery_module, "BACKLOG_ALARMS", 20)

    class Quota(Journal):
        pages = 1

        def write(self, alarms, parts, records=()):
            if self.db:
                self.db.execute(f"PRAGMA max_page_count = {self.pages}")
            super().write(alarms, parts, records)

    journal = Quota(tmp_path, DAY_S, 1e9)
    async with ward_with(journal) as (ward, delivery, published):
        runner = ward.add("a", Settings())
        runner.lose_signal("long " * 2000)
        await eventually(lambda: delivery.error)
        assert "disk is full" in delivery.error
        assert changes(published) == [("signal_lost", "raised"), ("journal_failed", "raised")]
        for reason in ["x", None] * 50:
            runner.report("fault", reason)
        assert await delivery.history.since(0) == published
        journal.pages = 10_000
        await eventually(lambda: changes(published)[-1] == ("journal_failed", "cleared"))
    assert len(serials(tmp_path)) < 50
    with opened(tmp_path) as again:
        assert (again.ledger.serial, again.ledger.alarms("a")) == (103, published[:1])


async def test_a_hanging_disk_holds_up_no_alarm_for_long(tmp_path, quick, monkeypatch):
    awake = threading.Event()

    class Hanging(Journal):
        def write(self, alarms, parts, records=()):
            if alarms:
                awake.wait()
            super().write(alarms, parts, records)

    monkeypatch.setattr(delivery_module, "HANG_S", 0.1)
    async with ward_with(Hanging(tmp_path, DAY_S, 1e9)) as (ward, delivery, published):
        ward.add("a", Settings()).lose_signal("gone")
        await delivery.settled()
        assert "has not answered" in delivery.error
        ward.add("b", Settings())
        assert changes(published) == [
            ("signal_lost", "raised"),
            *[("journal_failed", "raised")] * 2,
        ]
        monkeypatch.setattr(delivery_module, "HANG_S", TIMEOUT_S)
        awake.set()
        await eventually(lambda: len(published) == 5)
    assert serials(tmp_path) == [1, 2, 3, 4, 5]
