"""The `[[sinks]]` of a configuration: where announced alarms are sent."""

import math
from urllib.parse import urlsplit

import msgspec

from adapters.addresses import split_address
from adapters.errors import InputError
from adapters.plugins import Plugin
from monitor.events import Priority


class Hl7Target(msgspec.Struct, frozen=True, kw_only=True):
    """An alarm manager. `application` and `facility` are its names, for MSH-5 and MSH-6."""

    connect: str
    application: str = ""
    facility: str = ""
    tls: bool = False
    ca_file: str | None = None
    cert_file: str | None = None
    key_file: str | None = None

    def __post_init__(self) -> None:
        self.address()
        if (self.ca_file or self.cert_file or self.key_file) and not self.tls:
            raise InputError("ca_file, cert_file and key_file need tls = true")
        if self.key_file and not self.cert_file:
            raise InputError("key_file needs a cert_file")

    def address(self) -> tuple[str, int]:
        """Return the host and the port."""
        address = split_address(self.connect)
        if address is None or not address[1] or "*" in address[0]:
            raise InputError(f"connect must be HOST:PORT, not {self.connect!r:.80}")
        return address


class WebhookTarget(msgspec.Struct, frozen=True, kw_only=True):
    """A URL, or the environment variable that has one that is a secret."""

    url: str | None = None
    url_env: str | None = None
    token_env: str | None = None
    ca_file: str | None = None
    patients: bool = False

    def __post_init__(self) -> None:
        if (self.url is None) == (self.url_env is None):
            raise InputError("give either url or url_env")
        if self.url is not None:
            check_url(self.url)


Target = Hl7Target | WebhookTarget | Plugin
SINK_KINDS: dict[str, type[Target]] = {"hl7": Hl7Target, "webhook": WebhookTarget}


class SinkOptions(msgspec.Struct, frozen=True, kw_only=True):
    """The keys that every kind of sink has."""

    name: str
    priorities: tuple[Priority, ...] = ("high", "medium", "low")
    timeout_s: float = 10.0
    alarm_after_s: float = 10.0

    def __post_init__(self) -> None:
        for key in "timeout_s", "alarm_after_s":
            if not 0 < getattr(self, key) < math.inf:
                raise InputError(f"{key} must be a number above 0, not {getattr(self, key)}")
        if not self.priorities:
            raise InputError("priorities needs at least one of high, medium and low")


class SinkConfig(SinkOptions, frozen=True, kw_only=True):
    """One sink."""

    target: Target


def check_url(url: str) -> None:
    """Refuse what is no web address. The message does not repeat it, as it may be a secret."""
    try:
        parts = urlsplit(url)
        is_good = parts.scheme in ("http", "https") and parts.hostname and parts.port != 0
    except ValueError:
        is_good = False
    if not is_good or "@" in parts.netloc:
        raise InputError("the URL must be http://HOST/... or https://HOST/..., without a login")
