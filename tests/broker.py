"""A real Mosquitto on a free loopback port. Tests get one from the `mosquitto` fixture."""

import asyncio
import getpass
import os
import shutil
import socket
import subprocess

import pytest

from tests.processes import TIMEOUT_S, until

ATTEMPTS = 5


async def eventually(condition):
    async with asyncio.timeout(TIMEOUT_S):
        while not condition():  # noqa: ASYNC110
            await asyncio.sleep(0.01)


def program(name):
    path = shutil.which(name, path=f"{os.environ.get('PATH', '')}:/usr/sbin:/usr/local/sbin")
    return path or pytest.skip(f"needs {name}")


def certificate(folder, name):
    """Make a self-signed certificate for 127.0.0.1, and return its file and its key's."""
    cert, key = folder / f"{name}.crt", folder / f"{name}.key"
    request = "req -x509 -newkey ec -pkeyopt ec_paramgen_curve:prime256v1 -nodes -days 2"
    subject = ["-subj", f"/CN={name}", "-addext", "subjectAltName=IP:127.0.0.1"]
    arguments = [program("openssl"), *request.split(), *subject, "-out", cert, "-keyout", key]
    subprocess.run(arguments, check=True, capture_output=True)
    return str(cert), str(key)


class Mosquitto:
    """`stop` and `start` keep the port. `secure` turns on TLS and a password."""

    def __init__(self, folder):
        self.folder, self.port, self.scheme = folder, None, "mqtt"
        self._settings = ["allow_anonymous true"]
        self._process = None

    @property
    def url(self):
        return f"{self.scheme}://127.0.0.1:{self.port}"

    def start(self):
        if self.port:
            assert self._listen()
            return
        for _ in range(ATTEMPTS):  # another test may take the port first
            with socket.create_server(("127.0.0.1", 0)) as probe:
                self.port = probe.getsockname()[1]
            if self._listen():
                return
        pytest.fail((self.folder / "log").read_text())

    def stop(self):
        if self._process:
            self._process.kill()
            self._process.wait()

    def secure(self, username, password, client_ca=None):
        """Restart with TLS and one user. Return the certificate that clients must trust."""
        cert, key = certificate(self.folder, "broker")
        users = self.folder / "users"
        subprocess.run(
            [program("mosquitto_passwd"), "-c", "-b", users, username, password], check=True
        )
        self._settings = [f"certfile {cert}", f"keyfile {key}", f"password_file {users}"]
        if client_ca:
            self._settings += [f"cafile {client_ca}", "require_certificate true"]
        self.scheme = "mqtts"
        self.stop()
        self.start()
        return cert

    def restrict(self, rules):
        """Restart with an access control list."""
        (self.folder / "acl").write_text(f"{rules}\n")
        self._settings = ["allow_anonymous true", f"acl_file {self.folder / 'acl'}"]
        self.stop()
        self.start()

    def _listen(self):
        config, log = self.folder / "mosquitto.conf", self.folder / "log"
        lines = [f"listener {self.port} 127.0.0.1", *self._settings, f"user {getpass.getuser()}"]
        config.write_text(
            "\n".join([*lines, "max_queued_messages 100000", "set_tcp_nodelay true", ""])
        )
        with log.open("w") as output:
            self._process = subprocess.Popen([program("mosquitto"), "-c", config], stderr=output)
        until(lambda: self._process.poll() is not None or " running" in log.read_text())
        return self._process.poll() is None
