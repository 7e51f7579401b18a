import re
import signal
import subprocess
from collections import Counter
from contextlib import ExitStack

import pytest
from hypothesis import given
from hypothesis import strategies as st

from adapters.errors import InputError
from adapters.link import Status
from adapters.mqtt.options import Subscription
from adapters.mqtt.receiver import Receiver
from monitor.config import load_config
from monitor.config.shard import Shard
from tests.processes import COMMAND, SERVICE, Running, bed, command, until


@given(st.text(), st.integers(1, 12), st.sampled_from([0, 1]))
def test_a_bed_is_in_one_shard_counting_from_0_or_from_1(bed_id, of, first):
    assert sum(Shard(first + i, of).holds(bed_id) for i in range(of)) == 1


def test_the_hash_is_sha_256():
    assert Shard(0xBA7816BF % 1000, 1000).holds("abc")  # the example of FIPS 180


def test_numbered_beds_spread_evenly():
    sizes = [sum(Shard(i, 4).holds(f"bed-{n}") for n in range(1000)) for i in range(4)]
    assert 200 < min(sizes) <= max(sizes) < 300


@pytest.mark.parametrize("text", ["", "1", "3/2", "0/0", "-1/2", "1/2/3", "a/b", "1/" + "9" * 5000])
def test_a_bad_shard_is_refused(text, tmp_path):
    (tmp_path / "ward.toml").write_text(f'[service]\nshard = "{text}"\n')
    with pytest.raises(InputError, match="shard must be i/n"):
        load_config(tmp_path / "ward.toml")


def test_a_bad_option_is_one_line(tmp_path):
    (tmp_path / "ward.toml").write_text(SERVICE + bed("a"))
    status, _, error = command("run", tmp_path / "ward.toml", "--shard", "3/2")
    assert (status, error.count("\n")) == (2, 1)


def test_another_shards_packets_are_not_decoded():
    status, options = Status(), Subscription(url="mqtt://127.0.0.1", topic="ecg/+/samples")
    receiver = Receiver(options, pytest.fail, status, lambda bed_id: bed_id == "ours")
    receiver.take("ecg/theirs/samples", b"rubbish", False)
    assert (status.packets, status.counts["malformed"]) == (0, 0)
    receiver.take("ecg/ours/samples", b"rubbish", False)
    assert (status.packets, status.counts["malformed"]) == (1, 1)


def test_real_shards_cover_every_bed_once_also_after_a_reload(tmp_path, mosquitto):
    source = f'{{ kind = "mqtt", url = "{mosquitto.url}", topic = "ecg/+/samples" }}'
    config = tmp_path / "ward.toml"

    def configure(beds):
        listed = "".join(bed(f"fixed-{n}", "sinus", speed=2) for n in range(beds))
        config.write_text(f'{SERVICE}shard = "1/2"\n{listed}[[wards]]\nsource = {source}\n')

    def seen():
        for found, watcher in zip(beds, watchers, strict=True):
            found |= set(re.findall(r'"bed":"(.+?)"', watcher.read_text()))
        return Counter(bed_id for found in beds for bed_id in found)

    def start(*arguments, **options):
        process = stack.enter_context(subprocess.Popen([*COMMAND, *arguments], **options))
        stack.callback(process.kill)

    configure(4)
    beds, watchers = [set(), set()], [tmp_path / "1.jsonl", tmp_path / "2.jsonl"]
    with ExitStack() as stack:
        options = [], ["--shard", "2/2", "--data-dir", tmp_path / "second"]
        shards = [stack.enter_context(Running(config, *more)) for more in options]
        for shard, path in zip(shards, watchers, strict=True):
            start("watch", shard.events, "--json", stdout=stack.enter_context(path.open("w")))
        start("simulate", "sinus", "--mqtt", mosquitto.url, "--beds", "8", "--loop")
        until(lambda: len(seen()) >= 12)
        configure(8)
        for shard in shards:
            shard.process.send_signal(signal.SIGHUP)
            shard.logs("reloaded")
        until(lambda: len(seen()) >= 16)
        assert list(seen().values()) == [1] * 16
    for number, found in enumerate(beds, 1):
        assert found == set(filter(Shard(number, 2).holds, seen())) != set()


def test_a_shard_without_beds_waits_for_some(tmp_path):
    ours, theirs = (next(filter(Shard(i, 2).holds, "abcdefgh")) for i in (1, 2))
    config = tmp_path / "ward.toml"
    config.write_text(SERVICE + bed(theirs))
    with Running(config, "--shard", "1/2") as service:
        service.logs("monitoring no beds")
        config.write_text(SERVICE + bed(theirs) + bed(ours))
        service.process.send_signal(signal.SIGHUP)
        service.logs(rf"\b{ours}\b.*asystole")
