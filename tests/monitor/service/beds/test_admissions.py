"""An HL7 ward in a running service."""

import asyncio
import socket
import ssl

import pytest

from adapters.errors import InputError
from adapters.files import open_recording
from monitor.config import load_config
from monitor.events import Alarm, Gap
from monitor.offline.analyze import events_of
from monitor.service.app import Service
from monitor.settings import Settings
from simulator.faults import Faults
from simulator.hl7_gateway import messages, send
from simulator.patient import synthetic
from tests.broker import certificate, eventually
from tests.live import SERVICE
from tests.mllp import WARD, gateway, message, second

CLOSED = asyncio.IncompleteReadError, OSError


def with_keys(keys):
    return WARD.replace(" }", f", {keys} }}")


def raised(events):
    alarms = (e for e in events if isinstance(e, Alarm) and e.condition != "signal_lost")
    return [(a.condition, a.state, pytest.approx(a.t, abs=0.1)) for a in alarms]


def patients(live):
    return {bed: runner.place.stay.patient_id for bed, runner in live.beds.items()}


@pytest.mark.parametrize(
    ("layout", "name"), [("mindray", "a142s"), ("capsule", "a161l"), ("wcm", "a142s")]
)
async def test_a_record_gives_the_alarms_that_analyze_gives(serving, data, layout, name):
    record = open_recording(data / "challenge2015" / name)
    async with serving(WARD) as live:
        await send(messages(record, layout), live.links["icu"].address, speed=1e6)
        await live.reaches("bed-1", 120)
        assert live.beds["bed-1"].stream == record.stream
        live.beds["bed-1"].finish()
        await live.ask("display", bed="bed-1")  # which is answered once all before it is published
        expected = raised(events_of(record, Settings()))
        assert ("asystole", "raised") in [alarm[:2] for alarm in expected]
        assert [(a, b, t.expected) for a, b, t in raised(live.events)] == expected


async def test_a_hole_is_a_gap_and_bad_messages_harm_no_other_bed(serving):
    played = messages(synthetic("sinus", seconds=40), beds=2)
    async with serving(WARD) as live, gateway(live.links["icu"].address) as ask:
        for one in played:
            if one.control_id.startswith("2-") or not 15 < one.t < 25:
                assert [await ask(one.body), await ask(one.body)] == ["CA", "CA"]
            elif one.t < 16:
                assert await ask(one.body + b"1^" * 600_000) == "CR"
                assert await ask(one.body.replace(b"|NA|", b"|NA|131330||x|")) == "CE"
                assert await ask(message(bed="x" * 65, rest=second(0))) == "CR"
        await live.reaches("bed-2", 40)
        assert [(e.bed, e.seconds) for e in live.events if isinstance(e, Gap)] == [("bed-1", 10)]
        assert (live.beds["bed-1"].bed.t, live.beds["bed-1"].counts.alarms["asystole"]) == (40, 0)
        await eventually(lambda: ("device_refused", "raised") in live.alarms("(service)"))
        metrics = await live.get("metrics")
        for reason, count in ("oversized", 1), ("malformed", 1), ("refused", 1), ("duplicate", 70):
            assert f'messages_total{{reason="{reason}",ward="icu"}} {count}.0' in metrics


async def test_long_blocks_are_not_taken_for_silence(serving):
    async with serving(WARD) as live, gateway(live.links["icu"].address) as ask:
        await ask(message(rest=second(0, seconds=6)))
        (runner,) = live.beds.values()
        runner.tick(6.5)
        assert not runner.signal_lost
        runner.tick(2)
        assert runner.signal_lost


async def test_pid_and_adt_admit_transfer_and_discharge(serving, caplog):
    caplog.set_level("INFO")
    async with (
        serving(with_keys('beds = ["ICU-*"]')) as live,
        gateway(live.links["icu"].address) as ask,
    ):
        steps = [
            (message("ADT^A01", "ICU^1", "MRN-1||FAMILY^GIVEN"), ["MRN-1"]),
            (message("ADT^A01", "DAY^1", "MRN-9"), ["MRN-1"]),
            (message(bed="ICU^1", pid="MRN-1", rest=second(0)), ["MRN-1"]),
            (message("ADT^A02", "ICU^2", "MRN-1"), [None, "MRN-1"]),
            (message(bed="ICU^1", pid="MRN-1", rest=second(1)), [None, "MRN-1"]),
            (message(bed="ICU^1", pid="MRN-2", rest=second(2)), ["MRN-2", "MRN-1"]),
            (message(bed="ICU^1", pid="MRN-3", rest=second(3)), ["MRN-3", "MRN-1"]),
            (message("ADT^A03", "ICU^1", "MRN-2"), ["MRN-3", "MRN-1"]),
            (message("ADT^A03", "ICU^1", "MRN-3"), [None, "MRN-1"]),
            (message("ADT^A08", "", "MRN-1|||||F"), [None, "MRN-1"]),
        ]
        for body, expected in steps:
            assert await ask(body) == "CA"
            assert list(patients(live).values()) == expected
        patient = {"id": "MRN-1", "name": "FAMILY, GIVEN", "sex": "F"}
        assert live.beds["ICU-2"].place.stay.patient == patient
        stays = (await live.ask("stays", bed="ICU-1")).stays
        assert [stay.patient_id for stay in stays if stay.patient] == ["MRN-3", "MRN-2", "MRN-1"]
        assert (await live.ask("audit")).entries[0].origin == "HL7 ward icu"
        await ask(message("ADT^A02", "DAY^2", "MRN-1"))
        assert patients(live) == {"ICU-1": None, "ICU-2": None}
        assert "MRN" not in caplog.text + await live.get("metrics")


async def test_tls_admits_only_a_client_with_a_certificate(serving, tmp_path):
    (cert, key), (own, own_key) = certificate(tmp_path, "ward"), certificate(tmp_path, "gateway")
    keys = f'cert_file = "{cert}", key_file = "{key}", ca_file = "{own}"'
    async with serving(with_keys(keys)) as live:
        address, tls = live.links["icu"].address, ssl.create_default_context(cafile=cert)
        for context in None, tls:
            with pytest.raises(CLOSED):
                async with gateway(address, ssl=context) as ask:
                    await ask(message())
        tls.load_cert_chain(own, own_key)
        async with gateway(address, ssl=tls) as ask:
            assert await ask(message()) == "CA"
        assert live.links["icu"].packets == 1
        await live.reload(with_keys(keys.rpartition(",")[0]))
        played = messages(synthetic("sinus", seconds=2))
        assert await send(played, live.links["icu"].address, speed=1e6, ca_file=cert) == (2, 0)


async def test_other_addresses_and_surplus_connections_are_turned_away(serving):
    async with serving(with_keys('allow = ["127.0.0.0/31"], max_connections = 1')) as live:
        address = live.links["icu"].address
        with pytest.raises(CLOSED):
            async with gateway(address, local_addr=("127.0.0.2", 0)) as ask:
                await ask(message())
        async with gateway(address) as first:
            assert await first(message()) == "CA"
            with pytest.raises(CLOSED):
                async with gateway(address) as ask:
                    await ask(message())
            assert await first(message(rest=second(0))) == "CA"
        assert live.links["icu"].counts["turned_away"] == 2
        assert "changed ward icu" in await live.reload(WARD.replace("127.0.0.1:0", address))
        async with gateway(address) as ask:
            await ask(message(rest=second(1)))
        await live.reaches("ICU-1-A", 2)


async def test_an_address_in_use_is_bad_input(tmp_path):
    with socket.create_server(("127.0.0.1", 0)) as taken:
        ward = WARD.replace(":0", f":{taken.getsockname()[1]}")
        (tmp_path / "ward.toml").write_text(SERVICE + ward)
        with pytest.raises(InputError, match=r"ward icu: cannot listen .* in use"):
            await Service(load_config(tmp_path / "ward.toml")).run()


async def test_the_simulators_faults_are_counted_and_leave_the_beds_time_whole(serving):
    faults = Faults(duplication=0.2, corruption=0.2, seed=1)
    async with serving(WARD) as live:
        played, status = messages(synthetic("sinus", seconds=30)), live.links["icu"]
        accepted, refused = await send(played, status.address, speed=1e6, faults=faults)
        assert (accepted + refused, refused) == (status.packets, status.counts["malformed"])
        assert min(refused, status.counts["duplicate"]) > 0
        await live.reaches("bed-1", 28)
        assert live.beds["bed-1"].bed.t <= 30


async def test_no_message_about_a_patient_ends_a_lethal_alarm_or_a_standby(serving):
    *before, named = messages(synthetic("asystole", seconds=23))
    async with serving(WARD) as live, gateway(live.links["icu"].address) as ask:
        await ask(message("ADT^A01", "bed^2", "MRN-2"))
        await live.ask("standby", bed="bed-2")
        await ask(message("ADT^A08", "bed^2", "MRN-2||FAMILY"))
        assert live.beds["bed-2"].place.status == "standby"
        for one in before[:-1]:
            await ask(one.body)
        assert await ask(message("ADT^A02", "bed^1", "MRN-2")) == "CR"
        assert await ask(before[-1].body.replace(b'PID|||""', b"PID|||MRN-2")) == "CA"
        await ask(named.body.replace(b'PID|||""', b"PID|||MRN-1"))
        await live.reaches("bed-1", 23)
        assert patients(live) == {"bed-1": "MRN-1", "bed-2": "MRN-2"}
        assert [(a.condition, a.active) for a in live.beds["bed-1"].bed.alarms] == [
            ("asystole", True)
        ]
