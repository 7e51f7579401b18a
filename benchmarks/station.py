"""The central station under load: frame rate, the service's CPU time, and noticing a freeze.

python benchmarks/station.py [BEDS] [SCREENSHOT.png]    # Linux, with chromium on PATH
"""

import os
import re
import shutil
import signal
import subprocess
import sys
import time
from pathlib import Path
from tempfile import TemporaryDirectory

from playwright.sync_api import Page, sync_playwright

SCENARIOS = ("sinus", "pvcs", "af", "sinus", "pacs", "vt", "sinus", "lead-off")
SETTLE_S, MEASURE_S = 8, 10
REAL_TIME_BEDS, SLOW_SPEED = 64, 0.05
"""Further beds play slowly, which leaves the browser some of a small machine."""
FRAME_RATE = """(seconds) => new Promise((done) => {
  const start = performance.now();
  let frames = 0;
  const count = (now) =>
    now - start < 1000 * seconds ? (frames++, requestAnimationFrame(count)) : done(frames / seconds);
  requestAnimationFrame(count);
})"""  # noqa: E501


def configuration(beds: int) -> str:
    """Return a ward of synthetic patients, on a free port."""
    text = '[service]\nevents = "off"\ncontrol = "off"\nhttp = "127.0.0.1:0"\n'
    for n in range(beds):
        source = f'scenario = "{SCENARIOS[n % len(SCENARIOS)]}", seed = {n}, start_s = {n % 23}'
        source += f", speed = {1 if n < REAL_TIME_BEDS else SLOW_SPEED}"
        text += f'[[beds]]\nid = "bed-{n + 1}"\nsource = {{ kind = "synthetic", {source} }}\n'
    return text


def cpu_s(pid: int) -> float:
    """Return a process's user and system time."""
    fields = Path(f"/proc/{pid}/stat").read_text().rpartition(")")[2].split()
    return (int(fields[11]) + int(fields[12])) / os.sysconf("SC_CLK_TCK")


def measure(page: Page, url: str, service: subprocess.Popen[bytes]) -> None:
    """Print the figures."""
    time.sleep(SETTLE_S)
    before = cpu_s(service.pid)
    time.sleep(MEASURE_S)
    print(f"service alone: {(cpu_s(service.pid) - before) / MEASURE_S:.0%} of a core")
    page.goto(url)
    page.click("#summary")
    page.wait_for_timeout(1000 * SETTLE_S)
    before = cpu_s(service.pid)
    print(f"frames a second: {page.evaluate(FRAME_RATE, MEASURE_S):.0f}")
    print(f"service with a browser: {(cpu_s(service.pid) - before) / MEASURE_S:.0%} of a core")
    if len(sys.argv) > 2:
        page.screenshot(path=sys.argv[2])
    service.send_signal(signal.SIGSTOP)
    stopped = time.monotonic()
    page.wait_for_selector("#lost")
    print(f"a freeze shows after {time.monotonic() - stopped:.1f} s")


def main() -> None:
    """Run a service and one browser against it."""
    with TemporaryDirectory() as folder, sync_playwright() as driver:
        config, log = Path(folder, "ward.toml"), Path(folder, "log")
        config.write_text(configuration(int(sys.argv[1]) if sys.argv[1:] else 32))
        command = [sys.executable, "-m", "monitor", "run", str(config)]
        with log.open("w") as stream, subprocess.Popen(command, stderr=stream) as service:
            try:
                while not (found := re.search(r"station on (\S+)(?s:.*)monitor", log.read_text())):
                    if service.poll() is not None:
                        sys.exit(log.read_text())
                    time.sleep(0.2)
                browser = driver.chromium.launch(executable_path=shutil.which("chromium"))
                page = browser.new_page(viewport={"width": 1920, "height": 1080})
                measure(page, found[1], service)
            finally:
                service.kill()


if __name__ == "__main__":
    main()
