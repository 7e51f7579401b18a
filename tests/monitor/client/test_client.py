"""The client against a real service: late, stalled and reconnecting, and under CURVE."""

import json
import resource
import signal
import socket
import sqlite3
import stat
import subprocess
import sys
from contextlib import closing
from itertools import pairwise

import pytest
import zmq

from monitor import Alarm, Beat, InputError
from monitor.client import Client, Heartbeat, Missed, Responding, Silent, link
from tests.processes import (
    SERVICE,
    TIMEOUT_S,
    Running,
    bed,
    command,
    command_with,
    receive_until,
    until,
)


def write(folder, text):
    (folder / "ward.toml").write_text(text)
    return folder / "ward.toml"


def connect(*endpoints, **options):
    return Client(*endpoints, timeout_s=TIMEOUT_S, **options)


def alarms_in(messages):
    assert not [message for message in messages if isinstance(message, Missed)]
    return [message for message in messages if isinstance(message, Alarm)]


def change(condition, state, bed=None):
    return lambda m: (
        isinstance(m, Alarm)
        and (m.condition, m.state) == (condition, state)
        and bed in (None, m.bed)
    )


def reaches(serial):
    return lambda message: isinstance(message, Alarm) and message.serial >= serial


def longest_loss_of_beats(messages):
    numbers = [message.seq for message in messages if isinstance(message, Beat)]
    return max((after - before for before, after in pairwise(numbers)), default=0)


def stored(folder):
    with closing(sqlite3.connect(folder / "var" / "journal.db")) as db:
        return [serial for (serial,) in db.execute("SELECT serial FROM alarms ORDER BY serial")]


@pytest.fixture(scope="module")
def service(tmp_path_factory):
    folder = tmp_path_factory.mktemp("service")
    beds = bed("a") + bed("b", "vt") + bed("slow", "sinus", 0.01)
    with Running(write(folder, SERVICE + beds)) as running:
        running.folder = folder
        running.logs("asystole latched")
        yield running


def test_the_client_needs_no_numba():
    code = "import sys, monitor.client; sys.exit('numba' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", code]).returncode == 0


def test_a_late_subscriber_gets_every_alarm_and_each_is_already_stored(service):
    with connect(service.events, since=0) as client:
        goal, serials = client.state().serial + 3, []
        while goal not in serials:
            serials.append(receive_until(client, reaches(1))[-1].serial)
            assert serials[-1] in stored(service.folder)
    assert serials == list(range(1, goal + 1))


def test_a_new_subscriber_begins_with_what_is_shown(service):
    with connect(service.events, beds=["b"]) as client:
        until(lambda: client.state().beds[1].alarms)
    with connect(service.events, beds=["b"]) as client:
        first = receive_until(client, reaches(1))[-1]
    assert (first.bed, first.serial > 0) == ("b", True)


def test_a_stalled_subscriber_loses_beats_but_no_alarm(tmp_path, monkeypatch):
    monkeypatch.setattr(link, "QUEUE_EVENTS", 10)
    monkeypatch.setattr("monitor.client.client.RETRY_S", TIMEOUT_S)
    program = command_with("monitor.service.bus.QUEUE_EVENTS", 10)
    config = write(tmp_path, SERVICE + bed("a", speed=1000))
    with (
        Running(config, "--events", f"ipc://{tmp_path}/e", program=program) as running,
        connect(running.events, types=["alarm", "beat"], since=0) as client,
        connect(control=running.control) as other,
    ):
        messages, stall = receive_until(client, lambda m: isinstance(m, Beat)), 150
        # How much the system's buffers hold depends on the load, so stall until they overflow.
        while longest_loss_of_beats(messages) <= 100:
            assert stall < 10_000
            goal = other.state().serial + stall
            until(lambda goal=goal: other.state().serial > goal)
            now = other.state().beds[0].t
            messages += receive_until(client, lambda m, now=now: isinstance(m, Beat) and m.t > now)
            stall *= 2
        last = other.state().serial + 10
        messages += receive_until(client, reaches(last))
    assert [alarm.serial for alarm in alarms_in(messages)] == list(range(1, last + 1))


def test_kill_9_is_reported_and_unacknowledged_alarms_come_back(tmp_path):
    config = write(tmp_path, SERVICE + bed("a") + bed("b"))
    with Running(config) as first, connect(first.events, since=0, silence_s=1.5) as client:
        messages = receive_until(client, change("asystole", "latched", "a"))
        status, _, err = command("run", config)
        assert (status, "in use by another service" in err) == (2, True)
        write(tmp_path, SERVICE + bed("a", "sinus") + bed("b", "sinus"))
        client.reload()
        until(lambda: not any(a.active for b in client.state().beds for a in b.alarms))
        client.acknowledge("b")
        first.process.kill()
        first.process.wait()
        messages += receive_until(client, lambda message: isinstance(message, Silent))
        with Running(config, "--events", first.events):
            messages += receive_until(client, change("asystole", "restored"))
            assert Responding() in messages
            shown = [(a.bed, a.condition) for b in client.state().beds for a in b.alarms]
            assert ("a", "asystole") in shown
            assert "b" not in dict(shown)
            last = client.acknowledge("a")[-1]
            messages += receive_until(client, reaches(last.serial))
    alarms = alarms_in(messages)
    assert [alarm.serial for alarm in alarms] == stored(tmp_path) == [*range(1, last.serial + 1)]
    numbers = [alarm.seq for alarm in alarms if alarm.bed == "a"]
    assert numbers == list(range(1, len(numbers) + 1))


@pytest.mark.skipif(not hasattr(resource, "prlimit"), reason="needs Linux's prlimit")
def test_a_full_disk_alarms_and_recovers_with_nothing_lost(tmp_path):
    config = write(tmp_path, SERVICE + bed("a"))
    with Running(config) as running, connect(running.events, since=0) as client:
        soft, hard = resource.prlimit(running.process.pid, resource.RLIMIT_FSIZE)
        resource.prlimit(running.process.pid, resource.RLIMIT_FSIZE, (1, hard))
        messages = receive_until(client, change("journal_failed", "raised"))
        messages += receive_until(client, change("asystole", "raised"))
        assert "not being stored" in client.state().journal_error
        assert messages[-1] in client.alarms().alarms
        assert messages[-1].serial not in stored(tmp_path)
        resource.prlimit(running.process.pid, resource.RLIMIT_FSIZE, (soft, hard))
        messages += receive_until(client, change("journal_failed", "cleared"))
    serials = [alarm.serial for alarm in alarms_in(messages)]
    assert serials == stored(tmp_path)[: len(serials)] == list(range(1, len(serials) + 1))


def test_a_pause_ends_by_the_clock_when_the_signal_crawls(service):
    status, out, _ = command("pause", "slow", "--seconds", 600, "--control", service.control)
    assert (status, "paused for 600 s" in out) == (0, True)
    with connect(control=service.control) as client:
        assert 0 < client.state().beds[2].paused_s <= 600
        client.resume("slow")
        assert client.state().beds[2].paused_s is None
        began = client.state().beds[2].t
        client.pause("slow", 2)
        until(lambda: client.state().beds[2].paused_s is None)
        assert client.state().beds[2].t - began < 2


def test_acknowledging_from_the_command_line(service):
    status, out, _ = command("acknowledge", "a", "asystole", "--control", service.control)
    assert (status, "asystole acknowledged" in out) == (0, True)
    status, _, err = command("acknowledge", "nobody", "--control", service.control)
    assert (status, err) == (2, "ecg-monitor: there is no bed 'nobody'\n")


@pytest.mark.parametrize(
    ("frames", "expected"),
    [
        ([b"\xff"], "bad request"),
        ([b""], "bad request"),
        ([b"[]"], "bad request"),
        ([b'{"op":' + b"[" * 4000], "bad request"),
        ([b"{}"], "valid ops: state, alarms"),
        ([b"{}", b"{}"], "one frame"),
        ([b" " * 100_000], "at most 4096 bytes"),
        ([b'{"op": "state", "v": 2}'], "$.v"),
        ([b'{"op": "alarms", "since": -1}'], "$.since"),
        ([b'{"op": "alarms", "since": 999999999}'], "the last serial is"),
        ([b'{"op": "acknowledge", "bed": "a", "conditon": "x"}'], "conditon"),
        ([b'{"op": "acknowledge", "bed": "a", "condition": "x"}'], "no condition 'x'"),
        ([b'{"op": "pause", "bed": "a", "seconds": 1e9}'], "at most 600 s"),
    ],
)
def test_a_bad_request_gets_an_error_and_harms_nothing(service, frames, expected):
    with zmq.Context() as context, context.socket(zmq.REQ) as requester:
        requester.rcvtimeo, requester.linger = TIMEOUT_S * 1000, 0
        requester.connect(service.control)
        requester.send_multipart(frames)
        reply = requester.recv_json()
        assert reply["ok"] is False
        assert expected in reply["error"]
        requester.send_json({"op": "alarms", "limit": 2, "id": 7})
        reply = requester.recv_json()
        assert (reply["id"], reply["next"], reply["more"], reply["lost"]) == (7, 2, True, 0)


def test_alarms_flow_without_control_and_unknown_types_are_ignored():
    beat = {"type": "heartbeat", "v": 1, "bed": "m", "seq": 1, "t": 0, "time": ""}
    beat |= {"serial": 4, "journal": "j", "run": "r", "resumed": 0}
    alarm = {"type": "alarm", "bed": "a", "seq": 1, "t": 0, "condition": "x", "state": "raised"}
    alarm |= {"priority": "low", "technical": False, "onset": 0, "reason": "", "serial": 7}
    with zmq.Context() as context, context.socket(zmq.XPUB) as server:
        port = server.bind_to_random_port("tcp://127.0.0.1")
        with connect(f"tcp://127.0.0.1:{port}", silence_s=TIMEOUT_S) as client:
            assert client.receive(0) is None
            assert {server.recv(), server.recv()} == {b"\1alarm/", b"\1heartbeat/"}
            for message in beat, {"type": "novel"}, alarm:
                server.send_multipart([b"alarm/a/", json.dumps(message).encode()])
            missed, delivered = receive_until(client, reaches(1))
            assert (missed, delivered.serial) == (Missed(5, 6), 7)
            with pytest.raises(InputError, match="control is off"):
                client.state()


@pytest.mark.parametrize("answers", [False, True])
def test_alarms_flow_when_control_is_mute_or_another_service(service, answers, monkeypatch):
    monkeypatch.setattr("monitor.client.client.RETRY_S", 1.5)
    beat = {"type": "heartbeat", "bed": "m", "seq": 1, "t": 0, "time": ""}
    beat |= {"serial": 4, "journal": "j", "run": "r", "resumed": 0}
    with (
        zmq.Context() as context,
        context.socket(zmq.PUB) as server,
        context.socket(zmq.ROUTER) as mute,
    ):
        events, control = (
            f"tcp://127.0.0.1:{s.bind_to_random_port('tcp://127.0.0.1')}" for s in (server, mute)
        )
        control = service.control if answers else control
        with connect(events, control, since=2, silence_s=TIMEOUT_S) as client:

            def beat_and_listen():
                server.send_multipart([b"heartbeat/m/", json.dumps(beat).encode()])
                return client.receive(0.05)

            assert until(beat_and_listen) == Missed(3, 4)


def test_a_request_to_nobody_times_out():
    with socket.create_server(("127.0.0.1", 0)) as mute:
        endpoint = f"tcp://127.0.0.1:{mute.getsockname()[1]}"
        with Client(control=endpoint, timeout_s=0.1) as client, pytest.raises(TimeoutError):
            client.state()


def test_curve_admits_only_the_allowed_keys(tmp_path):
    public = {n: command("keygen", tmp_path / n)[1].strip() for n in ("server", "nurse", "other")}
    assert stat.S_IMODE((tmp_path / "server.key_secret").stat().st_mode) == 0o600
    assert command("keygen", tmp_path / "server")[0] == 2
    keys = f'secret_key = "server.key_secret"\nallowed_keys = ["{public["nurse"]}"]\n'
    nurse = {"server_key": tmp_path / "server.key", "key": tmp_path / "nurse.key_secret"}
    other = {"server_key": public["server"], "key": tmp_path / "other.key_secret"}
    with Running(write(tmp_path, SERVICE + keys + bed("a"))) as running:
        for refused in other, {}:
            with Client(running.events, running.control, timeout_s=1, silence_s=1, **refused) as c:
                assert c.receive(TIMEOUT_S) == Silent(1)
                with pytest.raises(TimeoutError, match="does not accept"):
                    c.pause("a", 600)
        with connect(running.events, types=["heartbeat"], **nurse) as client:
            beat = receive_until(client, lambda message: isinstance(message, Heartbeat))[-1]
            assert running.control.endswith(f":{beat.control_port}")
            assert client.state().beds[0].paused_s is None
        running.process.terminate()
        assert running.process.wait(TIMEOUT_S) == 0


def test_reloading_changes_limits_and_beds_and_survives_a_bad_file(tmp_path):
    config = write(tmp_path, SERVICE + bed("a", "sinus") + bed("gone", "sinus"))
    with Running(config) as running, connect(running.events, types=["alarm", "beat"]) as client:
        messages = receive_until(client, lambda m: getattr(m, "bed", "") == "a" and m.t > 15)
        missing = '[[beds]]\nid = "x"\nsource = { kind = "replay", record = "absent" }\n'
        for text, why in [
            ("[[beds]", "not valid TOML"),
            (bed("a", "sinus") + missing, "x: .*absent"),
            (bed("a", "sinus", more='analysis = { leads = ["V9"] }'), "a: .*V9"),
        ]:
            write(tmp_path, SERVICE + text)
            with pytest.raises(InputError, match=f"old configuration stays: .*{why}"):
                client.reload()
        assert [state.bed for state in client.state().beds] == ["a", "gone"]

        baby = bed("a", "sinus", more='analysis = { profile = "neonatal" }')
        write(
            tmp_path, SERVICE + 'data_dir = "else"\njournal_mb = 5\n' + baby + bed("new", "sinus")
        )
        running.process.send_signal(signal.SIGHUP)
        running.logs(
            "added new; removed gone; changed a; a restart is needed for service.data_dir\n"
        )
        messages += receive_until(client, change("extreme_brady", "raised", "a"))
        assert {s.bed: s.profile for s in client.state().beds} == {"a": "neonatal", "new": "adult"}

        pvcs = "analysis = {{ limits = {{ pvcs_per_minute = 1 }}, announce = [{}] }}"
        for names, announced in ("", False), ('"frequent_pvcs"', True):
            write(tmp_path, SERVICE + bed("ectopic", "pvcs", more=pvcs.format(names)))
            client.reload()
            receive_until(
                client,
                lambda m, announced=announced: (
                    getattr(m, "condition", "") == "frequent_pvcs" and m.announces == announced
                ),
            )
    beats = [message for message in messages if hasattr(message, "label") and message.bed == "a"]
    assert [beat.seq - beats[0].seq for beat in beats] == list(range(len(beats)))
    assert all(0.5 < after.t - before.t < 1.2 for before, after in pairwise(beats))
