"""What a configuration holds: the service's addresses, the analysis settings, beds and wards."""

import math
import re

import msgspec

from adapters.errors import InputError
from adapters.files import check_fallbacks
from adapters.mqtt.options import Subscription
from adapters.serial.settings import SerialSettings
from monitor.config.addresses import check_endpoint, is_key, is_local, split_address
from monitor.config.shard import WHOLE, Shard
from monitor.settings import Settings

OFF = "off"
"""The address that turns a listener off."""

MAX_ID_LENGTH = 64
RETENTION_FLOORS = {
    "journal_days": 0.01,
    "journal_mb": 1.0,
    "disclosure_hours": 0.0,
    "disclosure_mb": 1.0,
}
FS_RANGE_HZ = (100, 2000)


class _Table(msgspec.Struct, frozen=True, kw_only=True):
    """A table of the file."""


class ServiceConfig(_Table, frozen=True, kw_only=True):
    """Where the service listens and keeps its data. Port 0 is any free port."""

    events: str = "tcp://127.0.0.1:5556"
    control: str = "tcp://127.0.0.1:5557"
    http: str = "127.0.0.1:9464"
    data_dir: str = "var"
    name: str = "monitor"
    shard: str = WHOLE
    journal_days: float = 30.0
    journal_mb: float = 1000.0
    disclosure_hours: float = 72.0
    disclosure_mb: float = 10_000.0
    secret_key: str | None = None
    allowed_keys: tuple[str, ...] = ()
    insecure: bool = False
    token_file: str | None = None
    token_env: str | None = None
    view_token_file: str | None = None
    view_token_env: str | None = None
    tls_cert: str | None = None
    tls_key: str | None = None
    http_names: tuple[str, ...] = ()

    def __post_init__(self) -> None:
        check_bed_id(self.name, "name")
        Shard.parse(self.shard)
        for key, least in RETENTION_FLOORS.items():
            if not least <= getattr(self, key) < math.inf:
                raise InputError(f"{key} must be {least:g} or more, not {getattr(self, key)}")
        self._check_keys()
        for key in ("events", "control"):
            if getattr(self, key) != OFF:
                self._check_listener(key, getattr(self, key))
        if self.http != OFF and split_address(self.http) is None:
            raise InputError(f"http must be HOST:PORT or {OFF!r}, not {self.http!r}")
        self._check_access()

    def _check_access(self) -> None:
        if self.token_file and self.token_env:
            raise InputError("give token_file or token_env, not both")
        if self.view_token_file and self.view_token_env:
            raise InputError("give view_token_file or view_token_env, not both")
        has_token = self.token_file or self.token_env
        if (self.view_token_file or self.view_token_env) and not has_token:
            raise InputError("a view-only token needs the operator's: set token_file or token_env")
        if self.tls_key and not self.tls_cert:
            raise InputError("tls_key needs tls_cert")
        for name in self.http_names:
            if not re.fullmatch(r"[\w.-]+", name, re.ASCII):
                raise InputError(f"http_names takes host names without a port, not {name!r:.80}")
        if self.http != OFF and not has_token and not is_local(f"tcp://{self.http}"):
            raise InputError(
                f"http at {self.http} is beyond loopback: set token_file or token_env in [service]"
            )

    def _check_keys(self) -> None:
        if bool(self.secret_key) != bool(self.allowed_keys):
            raise InputError("secret_key and allowed_keys go together: give both or neither")
        for number, key in enumerate(self.allowed_keys):
            if not is_key(key):
                raise InputError(
                    f"allowed_keys[{number}] is not a public key; "
                    "give the 40 characters that `ecg-monitor keygen` prints"
                )

    def _check_listener(self, key: str, endpoint: str) -> None:
        check_endpoint(endpoint, key)
        if not (is_local(endpoint) or self.secret_key or self.insecure):
            raise InputError(
                f"{key} at {endpoint} is beyond loopback: set secret_key and allowed_keys "
                "(see `ecg-monitor keygen`), or opt out with insecure = true"
            )


class _Playback(_Table, frozen=True, kw_only=True):
    """What the sources that play a recording share."""

    speed: float = 1.0
    loop: bool = False
    start_s: float = 0.0

    def __post_init__(self) -> None:
        if not 0 < self.speed < math.inf:
            raise InputError(f"speed must be a number above 0, not {self.speed}")
        if not 0 <= self.start_s < math.inf:
            raise InputError(f"start_s must be 0 or more seconds, not {self.start_s}")


class ReplaySource(_Playback, frozen=True, kw_only=True):
    """A stored record."""

    record: str
    fs: float | None = None
    units: str | None = None

    def __post_init__(self) -> None:
        super().__post_init__()
        check_fallbacks(self.fs, self.units)


class SyntheticSource(_Playback, frozen=True, kw_only=True):
    """The synthetic patient."""

    scenario: str = "sinus"
    seed: int = 0
    fs: float = 250.0
    loop: bool = True

    def __post_init__(self) -> None:
        from simulator.scenarios import SCENARIOS

        super().__post_init__()
        if self.scenario not in SCENARIOS:
            choices = ", ".join(SCENARIOS)
            raise InputError(f"unknown scenario {self.scenario!r}; valid scenarios: {choices}")
        if self.seed < 0:
            raise InputError(f"seed must be 0 or more, not {self.seed}")
        low, high = FS_RANGE_HZ
        if not low <= self.fs <= high:
            raise InputError(f"fs must be from {low} to {high} Hz, not {self.fs}")


SourceConfig = ReplaySource | SyntheticSource | Subscription | SerialSettings
SOURCE_KINDS: dict[str, type[SourceConfig]] = {
    "replay": ReplaySource,
    "synthetic": SyntheticSource,
    "mqtt": Subscription,
    "serial": SerialSettings,
}


class BedConfig(_Table, frozen=True, kw_only=True):
    """One bed, with the default analysis settings already merged into its own."""

    id: str
    source: SourceConfig
    analysis: Settings = msgspec.field(default_factory=Settings)


class WardConfig(_Table, frozen=True, kw_only=True):
    """Beds that appear as they first publish, and go after `forget_after_s` of silence."""

    name: str
    source: Subscription
    analysis: Settings = msgspec.field(default_factory=Settings)
    max_beds: int = 2000
    forget_after_s: float = 3600.0

    def __post_init__(self) -> None:
        if self.source.id_level is None:
            raise InputError("the topic needs a + for the bed's id, as in 'ecg/+/samples'")
        if self.max_beds < 1:
            raise InputError(f"max_beds must be 1 or more, not {self.max_beds}")
        if not self.forget_after_s > 0:
            raise InputError(f"forget_after_s must be above 0, or inf, not {self.forget_after_s}")


class Config(_Table, frozen=True, kw_only=True):
    """A whole configuration. `analysis` holds the default settings."""

    service: ServiceConfig = msgspec.field(default_factory=ServiceConfig)
    analysis: Settings = msgspec.field(default_factory=Settings)
    beds: tuple[BedConfig, ...] = ()
    wards: tuple[WardConfig, ...] = ()


def check_bed_id(value: object, where: str = "id") -> str:
    """Return a bed's id, once it is known to be safe in a TYPE/BED/ topic, a label and a log."""
    if not isinstance(value, str):
        raise InputError(f"{where}: expected a string in quotes, got {value!r:.40}")
    if not (0 < len(value) <= MAX_ID_LENGTH and value.isprintable() and value == value.strip()):
        raise InputError(
            f"{where}: a bed's id has 1 to {MAX_ID_LENGTH} printable characters "
            f"and no space at either end, unlike {value!r:.80}"
        )
    if "/" in value:
        raise InputError(f"{where}: a bed's id cannot contain '/', as {value!r} does")
    return value
