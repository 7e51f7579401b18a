"""Where a broker is, how to log in to it, and what to take from it."""

import math
import os
import ssl
from urllib.parse import urlsplit

import msgspec

from adapters.errors import InputError
from adapters.tls import client_context

PORTS = {"mqtt": 1883, "mqtts": 8883}
FS_RANGE_HZ = (100, 2000)
MAX_CHANNELS = 24
MAX_NAME_LENGTH = 32
MAX_TOPIC_LENGTH = 1024
MAX_PASSWORD_BYTES = 4096
MAX_REORDER_S = 2.0  # any longer, and the wait for one packet would look like a lost signal


class Broker(msgspec.Struct, frozen=True, kw_only=True):
    """A broker's address and credentials. It says where the password is, and never holds it."""

    url: str
    username: str | None = None
    password_env: str | None = None
    password_file: str | None = None
    ca_file: str | None = None
    cert_file: str | None = None
    key_file: str | None = None

    def __post_init__(self) -> None:
        self.address()
        if self.password_env and self.password_file:
            raise InputError("give password_env or password_file, not both")
        if (self.password_env or self.password_file) and not self.username:
            raise InputError("a password needs a username")
        if (self.ca_file or self.cert_file or self.key_file) and not self.secure:
            raise InputError("ca_file, cert_file and key_file need a url that starts with mqtts://")
        if self.key_file and not self.cert_file:
            raise InputError("key_file needs a cert_file")

    @property
    def secure(self) -> bool:
        """Whether the connection uses TLS."""
        return urlsplit(self.url).scheme == "mqtts"

    def address(self) -> tuple[str, int]:
        """Return the host and the port."""
        if "@" in self.url:  # so it must not be repeated in a message
            raise InputError(
                "url cannot hold credentials: use username, with password_env or password_file"
            )
        try:
            url = urlsplit(self.url)
            if url.hostname and url.port != 0 and url.path in ("", "/") and not url.query:
                url.hostname.encode("idna")
                default_port = PORTS[url.scheme]
                return url.hostname, url.port or default_port
        except (ValueError, KeyError):
            pass
        shown = self.url.partition("?")[0]
        raise InputError(f"url must be mqtt://HOST:PORT or mqtts://HOST:PORT, not {shown!r:.80}")

    def credentials(self) -> tuple[str | None, ssl.SSLContext | None]:
        """Read the password and the certificates as they are now, which blocks."""
        files = self.ca_file, self.cert_file, self.key_file
        return self._password(), client_context(*files) if self.secure else None

    def _password(self) -> str | None:
        if self.password_env:
            if not (password := os.environ.get(self.password_env)):
                raise InputError("password_env names an environment variable that is not set")
            return password
        if not self.password_file:
            return None
        try:
            with open(self.password_file, "rb") as file:
                password = file.read(MAX_PASSWORD_BYTES).decode("utf-8-sig").rstrip("\r\n")
        except OSError as error:
            raise InputError(f"{self.password_file} cannot be read: {error.strerror}") from None
        except UnicodeDecodeError:
            raise InputError(f"{self.password_file} is not UTF-8 text") from None
        if not password:
            raise InputError(f"{self.password_file} is empty")
        return password


class Subscription(Broker, frozen=True, kw_only=True):
    """A topic on a broker. `fs`, `counts_per_mv`, `zero` and `leads` describe bare numbers."""

    topic: str
    qos: int = 1
    reorder_s: float = 0.5
    fs: float | None = None
    counts_per_mv: float | None = None
    zero: float = 0.0
    leads: tuple[str, ...] = ("ECG",)

    def __post_init__(self) -> None:
        super().__post_init__()
        check_topic(self.topic)
        check_qos(self.qos)
        check_names(self.leads)
        if not 0 <= self.reorder_s <= MAX_REORDER_S:
            raise InputError(f"reorder_s must be from 0 to {MAX_REORDER_S:g}, not {self.reorder_s}")
        if (self.fs is None) != (self.counts_per_mv is None):
            raise InputError("bare numbers need both fs and counts_per_mv, which is 1 for mV")
        if self.fs is not None:
            check_rate(self.fs)
        if self.counts_per_mv is not None and not 1e-6 <= abs(self.counts_per_mv) < math.inf:
            raise InputError(f"counts_per_mv must be a number far from 0, not {self.counts_per_mv}")
        if not abs(self.zero) < 2**32:
            raise InputError(f"zero must be a count, not {self.zero}")

    @property
    def id_level(self) -> int | None:
        """Which level of the topic is the bed's id, or None if the topic is one device's."""
        levels = self.topic.split("/")
        return levels.index("+") if "+" in levels else None


def check_topic(topic: str) -> None:
    """Refuse a topic with any wildcard but one whole + level."""
    if not (0 < len(topic) <= MAX_TOPIC_LENGTH and topic.isprintable()):
        raise InputError(f"topic must have 1 to {MAX_TOPIC_LENGTH} printable characters")
    if "#" in topic or topic.count("+") > min(topic.split("/").count("+"), 1):
        raise InputError(f"topic can have one + as a whole level and no #, unlike {topic!r:.80}")
    if topic.startswith("$share/"):
        raise InputError("topic cannot be a shared subscription, which scatters a bed's packets")


def check_qos(qos: int) -> None:
    """Refuse a quality of service that is not offered."""
    if qos not in (0, 1):
        raise InputError(f"qos must be 0 or 1, not {qos}")


def check_rate(fs: float) -> None:
    """Refuse a sampling rate that cannot be analysed."""
    low, high = FS_RANGE_HZ
    if not low <= fs <= high:
        raise InputError(f"fs must be from {low} to {high} Hz, not {fs:g}")


def check_names(names: tuple[str, ...]) -> None:
    """Refuse channel names that are not safe in a log or a label."""
    if not 1 <= len(names) <= MAX_CHANNELS:
        raise InputError(f"there must be 1 to {MAX_CHANNELS} leads, not {len(names)}")
    for name in names:
        if not (name.strip() and len(name) <= MAX_NAME_LENGTH and name.isprintable()):
            raise InputError(
                f"a lead's name has 1 to {MAX_NAME_LENGTH} printable characters, "
                f"unlike {name!r:.60}"
            )
    if len(set(names)) < len(names):
        raise InputError("two leads have the same name")
