"""What a scrape of a large ward costs, and how long it holds up the event loop."""

import argparse
import asyncio
import time
from statistics import median

import aiohttp
import numpy as np

from adapters.block import Block
from monitor.service.beds.ward import Ward
from monitor.service.web import listening, make_app
from monitor.settings import Settings
from simulator.patient import synthetic

PROBE_S = 0.001
SCRAPES = 7


async def fetch(session: aiohttp.ClientSession, url: str) -> bytes:
    async with session.get(url, headers={"Accept-Encoding": "identity"}) as response:
        return await response.read()


async def measure(beds: int) -> None:
    patient = synthetic("sinus", seconds=6)
    block = Block(patient.stream, np.concatenate(list(patient.pieces())))
    ward = Ward()
    for number in range(beds):
        runner = ward.add(f"bed-{number}", Settings())
        runner.accept(block)
        runner.analyse()
    walls, cpus, stalls = [], [], []
    async with listening(make_app(ward), "127.0.0.1:0") as url, aiohttp.ClientSession() as session:
        for _ in range(SCRAPES):
            began, cpu, stall = time.monotonic(), time.process_time(), 0.0
            scrape = asyncio.create_task(fetch(session, f"{url}/metrics"))
            while not scrape.done():
                due = time.monotonic() + PROBE_S
                await asyncio.sleep(PROBE_S)
                stall = max(stall, time.monotonic() - due)
            walls.append(time.monotonic() - began)
            cpus.append(time.process_time() - cpu)
            stalls.append(stall)
    text = scrape.result()
    series = sum(not line.startswith(b"#") for line in text.splitlines())
    print(f"{beds} beds, {series} series, {len(text) / 1e6:.1f} MB, {SCRAPES} scrapes")
    for name, values in ("duration", walls), ("CPU", cpus), ("longest stall", stalls):
        print(f"{name}: median {median(values) * 1e3:.0f} ms, worst {max(values) * 1e3:.0f} ms")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--beds", type=int, default=1000)
    asyncio.run(measure(parser.parse_args().beds))
