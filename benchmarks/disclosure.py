"""Measures the stored signal: its size for a day of two leads at 250 Hz, and its cost in CPU time.

Size is taken on real records, resampled, as the service stores them. CPU time is that of two whole
services, with the storage off and on, which monitor the same records side by side in real time.
"""

import argparse
import os
import tempfile
import time
from contextlib import ExitStack
from pathlib import Path

from adapters.block import Block, Kind
from adapters.files import open_recording
from benchmarks.databases import DATA
from monitor.compiling import warm_up
from monitor.service.beds.ward import Ward
from monitor.service.disclosure.files import Files
from monitor.service.disclosure.recorder import Recorder
from monitor.service.disclosure.shelf import stay_folder
from monitor.settings import Settings
from simulator.excerpt import Excerpt
from tests.processes import SERVICE, Running

FS, SECONDS, PACKET_S = 250, 300, 0.2
SETTLE_S = 15


def megabytes_a_day(path: Path) -> float | None:
    """Store the beginning of a record's first two leads, if it has two."""
    recording = open_recording(path)
    leads = [n for n, c in enumerate(recording.stream.channels) if c.kind is Kind.ECG][:2]
    if len(leads) < 2:
        return None
    seconds = min(SECONDS, recording.length / recording.stream.fs)
    excerpt, step = Excerpt(recording, leads, fs=FS, seconds=seconds), round(PACKET_S * FS)
    with tempfile.TemporaryDirectory() as name:
        files, runner = Files(Path(name), 1e9, 1e12), Ward().add("a", Settings())
        runner.tap = Recorder(stay_folder(Path(name), "a", "a"), lambda p: files.write([p]))
        for piece in excerpt.pieces():
            for first in range(0, len(piece), step):
                runner.accept(Block(excerpt.stream, piece[first : first + step]))
                runner.analyse()
        runner.tap.flush()
        return sum(file.stat().st_size for file in Path(name).rglob("*.ecd")) * 0.0864 / seconds


def cores(records: list[Path], seconds: float) -> list[float]:
    """Return the share of a core that a service takes without the storage, and one with it."""
    beds = "".join(
        f'[[beds]]\nid = "{n}"\nsource = {{ kind = "replay", record = "{path}", loop = true }}\n'
        for n, path in enumerate(records)
    )
    with ExitStack() as stack:
        pids = []
        for hours in 0, 72:
            config = Path(stack.enter_context(tempfile.TemporaryDirectory()), "ward.toml")
            config.write_text(f"{SERVICE}disclosure_hours = {hours}\n{beds}")
            pids.append(stack.enter_context(Running(config)).process.pid)
        time.sleep(SETTLE_S)
        before = [_cpu_s(pid) for pid in pids]
        time.sleep(seconds)
        return [(_cpu_s(pid) - start) / seconds for pid, start in zip(pids, before, strict=True)]


def _cpu_s(pid: int) -> float:
    fields = Path(f"/proc/{pid}/stat").read_text().rpartition(")")[2].split()
    return (int(fields[11]) + int(fields[12])) / os.sysconf("SC_CLK_TCK")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--beds", type=int, default=48)
    parser.add_argument("--seconds", type=float, default=60)
    options = parser.parse_args()
    if not (DATA / "mitdb").is_dir():
        parser.exit(2, "ECG_DATA must name the folder that holds mitdb\n")
    warm_up()
    for database in "mitdb", "bidmc", "nstdb":
        paths = sorted((DATA / database).glob("*.hea"))
        if sizes := [size for path in paths if (size := megabytes_a_day(path))]:
            mean = sum(sizes) / len(sizes)
            print(
                f"{database}: {len(sizes)} records, {mean:.1f} MB a day, at most {max(sizes):.1f}"
            )
    records = sorted((DATA / "mitdb").glob("*.hea"))
    records = [records[n % len(records)] for n in range(options.beds)]
    off, on = cores(records, options.seconds)
    print(f"{options.beds} beds: {off:.1%} of a core without, {on:.1%} with: {on / off - 1:+.1%}")


if __name__ == "__main__":
    main()
