"""The configuration, and the TOML file that it is read from."""

from monitor.config.model import (
    MAX_ID_LENGTH,
    OFF,
    BedConfig,
    Config,
    ReplaySource,
    ServiceConfig,
    SyntheticSource,
    WardConfig,
    check_bed_id,
)
from monitor.config.parse import load_config

__all__ = [
    "MAX_ID_LENGTH",
    "OFF",
    "BedConfig",
    "Config",
    "ReplaySource",
    "ServiceConfig",
    "SyntheticSource",
    "WardConfig",
    "check_bed_id",
    "load_config",
]
