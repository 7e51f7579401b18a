"""The service as a process of its own, on free loopback ports."""

import re
import subprocess
import sys
import threading
import time

TIMEOUT_S = 180
COMMAND = [sys.executable, "-m", "monitor"]
SERVICE = '[service]\nevents = "tcp://127.0.0.1:0"\ncontrol = "tcp://127.0.0.1:0"\nhttp = "off"\n'


def bed(name, scenario="asystole", speed=30, more=""):
    source = f'{{ kind = "synthetic", scenario = "{scenario}", speed = {speed} }}'
    return f'[[beds]]\nid = "{name}"\nsource = {source}\n{more}\n'


def command(*arguments):
    done = subprocess.run(
        [*COMMAND, *map(str, arguments)], capture_output=True, text=True, timeout=TIMEOUT_S
    )
    return done.returncode, done.stdout, done.stderr


def until(condition):
    """Return the condition's first true value."""
    deadline = time.monotonic() + TIMEOUT_S
    while not (value := condition()):
        assert time.monotonic() < deadline
        time.sleep(0.02)
    return value


def receive_until(client, wanted):
    """Return a client's messages up to the first that is wanted."""
    messages, deadline = [], time.monotonic() + TIMEOUT_S
    while not (messages and wanted(messages[-1])):
        messages.append(client.receive(deadline - time.monotonic()))
        assert messages[-1] is not None, messages
    return messages


class Running:
    """`ecg-monitor run`, with its log in `lines`. Leaving the block kills it."""

    def __init__(self, config, *options, program=COMMAND):
        self.process = subprocess.Popen(
            [*program, "run", config, *options], stderr=subprocess.PIPE, text=True
        )
        self.lines = []
        self._reader = threading.Thread(target=self._read)
        self._reader.start()

    def _read(self):
        with self.process.stderr as stream:
            for line in stream:
                self.lines.append(line)

    def logs(self, pattern):
        """Wait for a match in the log."""

        def search():
            alive = self._reader.is_alive()
            match = re.search(pattern, "".join(self.lines))
            assert match or alive, "".join(self.lines)
            return match

        return until(search)

    def __enter__(self):
        try:
            self.events = self.logs(r"events on (\S+)")[1]
            self.control = self.logs(r"control on (\S+)")[1]
            self.logs("monitoring")
        except BaseException:
            self.__exit__()
            raise
        return self

    def __exit__(self, *_):
        self.process.kill()
        self.process.wait()
        self._reader.join()
