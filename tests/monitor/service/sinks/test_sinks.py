import asyncio
import json
import ssl

import pytest
from aiohttp import web
from hl7apy.parser import parse_message

from adapters.errors import InputError
from monitor.service.sinks import bookmark
from monitor.service.web import listening
from tests.broker import certificate, eventually
from tests.mllp import WARD, Manager, facet, gateway, message
from tests.processes import NEVER_OVERLOADED, SERVICE, Running, command

NAME = "F|\\^~&\r\x1c\x0b名"


def is_valid(text):
    """HL7 2.6 has no structure named ORU_R40, and IHE gives it the segments of ORU_R01."""
    return parse_message(text.replace("ORU^R40^ORU_R40", "ORU^R01^ORU_R01")).validate()


async def quiet_bed(live, patient="MRN-1"):
    """Return a bed that raises only what the test tells it to."""
    async with gateway(live.links["icu"].address) as ask:
        await ask(message("ADT^A01", "ICU^A^^1", patient))
    runner = live.beds["ICU-A-1"]
    runner.patience_s = float("inf")
    live.links["icu"].heard = True
    return runner


async def caught_up(live, bed="ICU-A-1"):
    await live.ask("display", bed=bed)  # which is answered once all before it is published
    await eventually(lambda: not any(c.waiting for c in live.service.dispatch.couriers.values()))


async def test_an_alerts_steps_are_valid_reports_with_one_identity(serving):
    async with Manager() as manager, serving(WARD + manager.sink()) as live:
        runner, bed = await quiet_bed(live), "ICU-A-1"
        await live.ask("admit", bed=bed, patient={"id": "MRN-1", "name": NAME})
        runner.report("pulse_unreadable", "is never announced")
        runner.report("fault", "a|b")
        await live.ask("pause", bed=bed, seconds=60)
        await live.ask("acknowledge", bed=bed)
        runner.report("fault", None)
        runner.report("fault", "again")
        await caught_up(live)
    reports = manager.reports
    phases = [facet(report, "EVENT_PHASE") for report in reports]
    assert phases == ["start", "update", "acknowledged", "end", "start"]
    assert facet(reports[2], "INACTIVATION") == "audio-paused~acknowledged"
    assert [facet(reports[3], name) for name in ("ALARM_STATE", "PRIORITY", "TYPE")] == [
        "inactive",
        "PM",
        "ST",
    ]
    ids = [report["OBR.3.1.1"] for report in reports]
    assert len(set(ids)) == 5
    assert [report["OBR.29.1.2.1"] for report in reports[1:4]] == [ids[0]] * 3
    first = reports[0]
    assert (first["PID.5"], first["NTE.3"], str(first.segment("PV1")[3])) == (
        NAME,
        "a|b",
        "ICU^A^^1",
    )
    for text in manager.texts[:2]:
        assert is_valid(text)


@pytest.mark.parametrize("code", [None, "CE", ""], ids=["hangs up", "refuses", "is mute"])
async def test_a_receiver_that_stays_away_raises_an_alarm_and_loses_nothing(serving, code):
    keys = f"alarm_after_s = 0.01\ntimeout_s = {0.3 if code == '' else 60}"
    async with Manager(code) as manager, serving(WARD + manager.sink(keys)) as live:
        runner = await quiet_bed(live)
        runner.report("fault", "of the first patient")
        runner.report("fault", None)
        await quiet_bed(live, "MRN-2")
        runner.report("fault", "of the second")
        await eventually(lambda: ("sink_failed", "raised") in live.alarms("(service)"))
        assert 'ecg_sink_up{sink="hl7"} 0.0' in await live.get("metrics")
        manager.code = "AA"
        await eventually(lambda: ("sink_failed", "cleared") in live.alarms("(service)"))
        await caught_up(live)
    reports = {r["MSH.10"]: r for r in manager.reports if "sink_failed" not in str(r)}.values()
    steps = [(facet(report, "EVENT_PHASE"), report["PID.3.1.1"]) for report in reports]
    assert steps == [("start", "MRN-1"), ("end", "MRN-1"), ("start", "MRN-2")]


async def test_a_lethal_alarm_comes_with_one_identity_across_kill_9(tmp_path, data):
    config, record = tmp_path / "ward.toml", data / "challenge2015" / "a142s"

    def asystole():
        return [report for report in manager.reports if "ASYSTOLE" in str(report)]

    def phases():
        return [facet(report, "EVENT_PHASE") for report in asystole()]

    async with Manager("") as manager:
        config.write_text(SERVICE + WARD + manager.sink('priorities = ["high"]\ntimeout_s = 600'))
        with Running(config, program=NEVER_OVERLOADED) as first:
            options = ["--hl7", first.logs(r"hl7 on (\S+)")[1], "--speed", "1e6", "--patient", "P1"]
            await asyncio.to_thread(simulate, record, *options)
            first.logs("asystole raised")
            await eventually(lambda: manager.texts)
        manager.code = "CA"
        with Running(config, program=NEVER_OVERLOADED):
            await eventually(lambda: "unacknowledged at a restart" in "".join(map(str, asystole())))
    assert manager.texts[0].split("\r")[1:] == manager.texts[1].split("\r")[1:]
    starts = [r for r, phase in zip(asystole(), phases(), strict=True) if phase == "start"]
    (identity,) = {report["OBR.3.1.1"] for report in starts}
    assert (starts[-1]["PID.3.1.1"], str(starts[-1].segment("PV1")[3])) == ("P1", "bed^^1")
    last = asystole()[-1]
    assert (last["OBR.29.1.2.1"], facet(last, "ALARM_STATE")) == (identity, "latched")
    assert is_valid(str(starts[0]))


def simulate(*arguments):
    """As a process, since the command sets a signal handler."""
    status, _, errors = command("simulate", *arguments)
    assert (status, errors) == (0, "sent 120 messages, of which 0 were refused\n")


async def test_what_was_acknowledged_is_not_sent_again_after_a_restart(serving):
    async with Manager() as manager:
        for reason in "first run", "second run":
            async with serving(WARD + manager.sink()) as live:
                runner = await quiet_bed(live)
                runner.report("fault", reason)
                runner.report("fault", None)
                await caught_up(live)
    assert [facet(report, "EVENT_PHASE") for report in manager.reports] == ["start", "end"] * 2


async def test_under_tls_only_a_trusted_receiver_gets_the_backlog(serving, tmp_path):
    (cert, key), tls = certificate(tmp_path, "manager"), ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
    tls.load_cert_chain(cert, key)
    async with Manager(tls=tls) as manager, serving(WARD + manager.sink("tls = true")) as live:
        (await quiet_bed(live)).report("fault", "why")
        await eventually(lambda: "TLS failed" in str(live.service.dispatch.couriers["hl7"].problem))
        assert not manager.texts
        await live.reload(WARD + manager.sink(f'tls = true\nca_file = "{cert}"'))
        await caught_up(live)
    assert manager.reports[0]["NTE.3"] == "why"


async def test_a_webhook_is_retried_and_names_no_patient_unless_asked(serving, monkeypatch, caplog):
    posts, statuses = [], [500, 302]

    async def take(request):
        posts.append((await request.json(), request.headers))
        return web.Response(status=statuses.pop() if statuses else 204, headers={"Location": "/x"})

    pager = web.Application()
    pager.router.add_post("/secret", take)
    async with listening(pager, "127.0.0.1:0") as url, serving(WARD) as live:
        runner = await quiet_bed(live)
        sink = f'[[sinks]]\nkind = "webhook"\nurl = "{url}/secret"\ntoken_env = "PAGER_TOKEN"\n'
        with pytest.raises(InputError, match=r"old configuration stays: sink webhook: token_env"):
            await live.reload(WARD + sink)
        monkeypatch.setenv("PAGER_TOKEN", "word")
        assert await live.reload(WARD + sink) == "added sink webhook"
        runner.report("fault", "why")
        await caught_up(live)
        assert await live.reload(WARD + sink + "patients = true") == "changed sink webhook"
        runner.report("fault", None)
        await caught_up(live)
        assert await live.reload(WARD) == "removed sink webhook"
    (start, headers), *repeats, (end, _) = posts
    assert [body for body, _ in repeats] == [start] * 2
    assert (headers["Authorization"], headers["Idempotency-Key"]) == ("Bearer word", start["id"])
    assert start["text"] == "ICU-A-1: Analysis fault raised (medium): why"
    assert "MRN" not in json.dumps(start)
    assert (end["phase"], end["alert"], end["patient"]) == ("end", start["id"], {"id": "MRN-1"})
    assert "status 302" in caplog.text
    assert "secret" not in caplog.text


def test_a_newer_bookmark_is_refused_and_a_damaged_one_is_not(tmp_path):
    path = tmp_path / "hl7.json"
    path.write_text('{"v": 2}')
    with pytest.raises(InputError, match="format 2"):
        bookmark.read(path)
    path.write_text('{"v": 1, "jour')
    assert bookmark.read(path) is None
