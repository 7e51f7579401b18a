"""What release 0.1.0 wrote still opens whole. README.md says where each file came from."""

import json
import shutil
import sqlite3
import tomllib
import zlib
from contextlib import closing
from pathlib import Path

import msgspec
import numpy as np
import pytest

from adapters.mqtt import packets
from adapters.mqtt.options import Subscription
from monitor import Event
from monitor.client import Client, Heartbeat
from monitor.config import load_config
from monitor.config.model import SOURCE_KINDS
from monitor.resting import interpret, load_rules
from monitor.service.journal.folder import read_only
from monitor.service.journal.format import FORMAT
from monitor.service.journal.history import History
from monitor.service.journal.writer import Journal
from tests.live import ward
from tests.monitor.resting.drawn import draw
from tests.processes import TIMEOUT_S, Running, until

RELEASE = Path(__file__).with_name("0.1.0")
JOURNAL_ID = "5e9b55e7139d455caa58bc9ff3e942e9"
STRIPS = {
    1: (0.0, ("II", "V1"), 1750, 0x3F066C19),
    2: (4.0, ("II", "V1"), 3750, 0x9C5C2ED8),
    3: (4.0, ("II", "V1"), 3750, 0x9C5C2ED8),
    4: (6.0, ("II", "V1"), 3750, 0xA3FD44B2),
    5: (9.0, ("II",), 3750, 0x520A4C6E),
    6: (17.0, ("II",), 3750, 0x2B838F7B),
    7: (17.0, ("II",), 3750, 0x2B838F7B),
}
"""Each serial's strip as the release read it: the start, leads, rows and the samples' CRC-32."""


def cut_to(read, written):
    """Return what was read as plain data, without the fields that the writer did not know."""
    if isinstance(read, msgspec.Struct):
        read = json.loads(msgspec.json.encode(read))
    if isinstance(written, dict):
        return {key: cut_to(read[key], value) for key, value in written.items()}
    if isinstance(written, list):
        return [cut_to(*pair) for pair in zip(read, written, strict=True)]
    return read


@pytest.fixture(scope="module")
def alarms():
    with read_only(RELEASE / "journal.db", "&immutable=1") as db:
        return [json.loads(e) for (e,) in db.execute("SELECT event FROM alarms ORDER BY serial")]


@pytest.fixture
def data_dir(tmp_path):
    (tmp_path / "var").mkdir()
    shutil.copyfile(RELEASE / "journal.db", tmp_path / "var" / "journal.db")
    return tmp_path / "var"


async def test_the_journal_has_every_alarm_and_strip(data_dir, alarms, monkeypatch):
    monkeypatch.setattr("monitor.service.journal.history.READ_TIMEOUT_S", TIMEOUT_S)
    with closing(Journal(data_dir, max_age_s=1e12, max_bytes=1e9)) as journal:
        journal.open()
        ledger = journal.ledger
        assert (ledger.id, ledger.serial, ledger.seqs) == (JOURNAL_ID, 10, {"süd-1": 4, "b": 6})
        shown = {
            (bed, alarm.condition): (alarm.active, alarm.latched, alarm.acknowledged)
            for bed in ledger.seqs
            for alarm in ledger.alarms(bed)
        }
        assert shown == {
            ("süd-1", "asystole"): (False, True, False),
            ("süd-1", "signal_lost"): (True, False, False),
            ("b", "signal_lost"): (True, False, True),
        }
        with closing(History(journal.path, ledger.serial)) as history:
            assert cut_to(await history.since(0), alarms) == alarms
            assert [alarm.serial for alarm in await history.of_bed("süd-1")] == [9, 7, 6, 5]
            strips = {serial: await history.strip(serial) for serial in STRIPS}
            assert journal.db.execute("PRAGMA user_version").fetchone() == (FORMAT,)
            assert (await history.stays(), await history.audit(None, 2**62, 1)) == ([], [])
    assert {strip.fs for strip in strips.values()} == {250}
    assert {
        serial: (s.t, s.leads, len(s.samples), zlib.crc32(s.samples.astype("<f4").tobytes()))
        for serial, s in strips.items()
    } == STRIPS


def test_an_upgraded_service_restores_the_latched_alarm_and_numbers_on(data_dir, alarms):
    config = shutil.copyfile(RELEASE / "configs" / "ward.toml", data_dir.parent / "ward.toml")
    with (
        Running(config) as service,
        Client(service.events, service.control, timeout_s=TIMEOUT_S) as client,
    ):
        until(lambda: client.state().serial > len(alarms))
        served = client.alarms().alarms
        client.acknowledge("süd-1")  # which is answered once all before it is stored
        service.process.terminate()
        assert service.process.wait(TIMEOUT_S) == 0
    assert cut_to(served[: len(alarms)], alarms) == alarms
    restored = [(a.bed, a.condition) for a in served if a.state == "restored"]
    assert ("süd-1", "asystole") in restored
    assert next(a.seq for a in served[len(alarms) :] if a.bed == "süd-1") == 5
    with closing(sqlite3.connect(data_dir / "journal.db")) as db:
        stored = [serial for (serial,) in db.execute("SELECT serial FROM alarms ORDER BY serial")]
    assert stored[: len(served)] == [a.serial for a in served] == [*range(1, len(served) + 1)]


async def test_a_wards_bed_with_a_latched_alarm_comes_back_from_format_1(
    data_dir, serving, mosquitto
):
    async with serving(f"journal_days = 1e6\n{ward(mosquitto)}") as live:
        assert (list(live.beds), "asystole" in live.shown("süd-1")) == (["süd-1"], True)
        history = json.loads(await live.get("api/history?bed=süd-1"))["alarms"]
        assert [alarm["serial"] for alarm in history[-4:]] == [9, 7, 6, 5]


@pytest.mark.parametrize("name", ["demo", "mqtt", "replay", "serial", "ward"])
def test_every_key_of_a_configuration_keeps_its_value(name):
    path = (RELEASE / "configs" / f"{name}.toml").absolute()
    config, written = load_config(path), tomllib.loads(path.read_text(encoding="utf-8"))
    del written["version"]
    if service := written.get("service"):
        service["data_dir"] = str(path.parent / service["data_dir"])
    tables = [*written.get("beds", []), *written.get("wards", [])]
    for table, read in zip(tables, [*config.beds, *config.wards], strict=True):
        source = table["source"]
        assert type(read.source) is SOURCE_KINDS[source.pop("kind")]
        if "record" in source:
            source["record"] = str(path.parent / source["record"])
    assert cut_to(config, written) == written


def test_the_rules_file_keeps_every_rule_and_reads_an_ecg():
    path = RELEASE / "rules.toml"
    rules, written = load_rules(path), tomllib.loads(path.read_text(encoding="utf-8"))["rules"]
    assert sorted(
        (rule.code, rule.text, len(rule.every), len(rule.some), len(rule.none))
        for rule in rules.rules
    ) == sorted(
        (rule["code"], rule["text"], *(len(rule.get(key, [])) for key in ("all", "any", "none")))
        for rule in written
    )
    assert [finding.code for finding in interpret(draw(), rules=rules).findings] == ["normal"]


def test_every_field_of_an_event_keeps_its_value():
    lines = (RELEASE / "events.jsonl").read_bytes().splitlines()
    written = [json.loads(line) for line in lines]
    read = [msgspec.json.decode(line, type=Event | Heartbeat) for line in lines]
    assert cut_to(read, written) == written
    types = {"beat", "rhythm", "pattern", "alarm", "vitals", "gap", "heartbeat"}
    assert {event["type"] for event in written} == types


@pytest.mark.parametrize(
    ("name", "first"), [("packet.json", 5000), ("packet.bin", 5000), ("numbers.txt", None)]
)
def test_a_packet_keeps_its_samples_with_the_missing_one_and_the_lead_off(name, first):
    bare = {"fs": 250, "counts_per_mv": 200, "leads": ("II", "V1")} if first is None else {}
    options = Subscription(url="mqtt://127.0.0.1", topic="t", **bare)
    packet = packets.decode((RELEASE / "packets" / name).read_bytes(), options)
    leads = [channel.name for channel in packet.stream.channels]
    assert (packet.stream.fs, leads, packet.first) == (250, ["II", "V1"], first)
    np.testing.assert_allclose(packet.samples, [[0.5, -1], [np.nan, np.inf], [2, 0.125]], 1e-6)
