"""The CPU time that a whole service needs for an HL7 ward, fed in real time by another process."""

import argparse
import asyncio
import os
import tempfile
import time
from pathlib import Path

import numpy as np

from adapters.block import Channel, Kind, Stream
from monitor.client import Client
from simulator.hl7_gateway import messages, send
from simulator.hl7_layouts import LAYOUTS
from simulator.patient import synthetic
from tests.mllp import WARD
from tests.processes import SERVICE, Running, until

FS, PULSE_FS = 500, 125
WARM_UP_S = 6
PULSE_DELAY_S, PULSE_RISE_S = 0.2, 0.1


class Patient:
    """A synthetic patient with three leads, and a PLETH and an ABP that follow the beats."""

    def __init__(self, seconds: int) -> None:
        ecg = synthetic("pvcs", seconds=seconds, fs=FS, leads=("I", "II", "V1"))
        t, pulse = np.arange(ecg.length) / FS, np.zeros(ecg.length)
        for beat in ecg.beats:
            age = np.maximum(t - beat.t - PULSE_DELAY_S, 0) / PULSE_RISE_S
            pulse += age**2 * np.exp(-age)
        pulses = Channel("PLETH", Kind.PLETH), Channel("ABP", Kind.ABP)
        self.stream, self.length = Stream(FS, ecg.stream.channels + pulses), ecg.length
        self._samples = np.column_stack(
            [np.concatenate(list(ecg.pieces())), pulse, 70 + 90 * pulse]
        )

    def pieces(self):
        yield self._samples


def cpu_s(pid: int) -> float:
    user, system = Path(f"/proc/{pid}/stat").read_text().rpartition(")")[2].split()[11:13]
    return (int(user) + int(system)) / os.sysconf("SC_CLK_TCK")


def measure(beds: int, seconds: int, layout: str, config: Path) -> None:
    total_s = WARM_UP_S + seconds
    played = messages(Patient(total_s), layout, beds=beds, patient="P", pulse_fs=PULSE_FS)
    config.write_text(SERVICE + WARD)
    with Running(config) as service, Client(control=service.control) as client:
        pid, marks = service.process.pid, []

        def marked():
            for message in played:
                if message.t > WARM_UP_S and not marks:
                    marks.extend((cpu_s(pid), time.monotonic()))
                yield message

        _, refused = asyncio.run(send(marked(), service.logs(r"hl7 on (\S+)")[1]))
        until(lambda: [round(bed.t) for bed in client.state().beds] == [total_s] * beds)
        share, wall_s = (cpu_s(pid) - marks[0]) / seconds, time.monotonic() - marks[1]
    print(f"{layout}: {beds} beds, {seconds} s of signal in {wall_s:.1f} s, {refused} refused")
    print(f"CPU: {share:.0%} of one core, {share / beds * 1e3:.2f} ms for each second of a bed")
    if share >= 1 or refused:
        raise SystemExit("one core does not hold these beds")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--beds", type=int, default=200)
    parser.add_argument("--seconds", type=int, default=24)
    parser.add_argument("--layout", choices=LAYOUTS, default="mindray")
    given = parser.parse_args()
    with tempfile.TemporaryDirectory() as folder:
        measure(given.beds, given.seconds, given.layout, Path(folder) / "ward.toml")
