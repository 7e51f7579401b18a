"""The forms of ZeroMQ endpoints and of CURVE keys."""

import re

from adapters.addresses import is_loopback, split_address
from adapters.errors import InputError

_KEY = re.compile(r"[0-9a-zA-Z.\-:+=^!/*?&<>()\[\]{}@%$#]{40}")  # 32 bytes in Z85


def check_endpoint(endpoint: str, key: str) -> None:
    """Refuse anything but a ZeroMQ endpoint that another process can reach."""
    scheme, _, rest = endpoint.partition("://")
    if not ((scheme == "ipc" and rest) or (scheme == "tcp" and split_address(rest))):
        raise InputError(f"{key} must be tcp://HOST:PORT or ipc://PATH, not {endpoint!r}")


def is_local(endpoint: str) -> bool:
    """Return whether only this machine can reach a valid ZeroMQ endpoint."""
    scheme, _, rest = endpoint.partition("://")
    host, _ = split_address(rest) or ("", 0)
    return scheme == "ipc" or is_loopback(host)


def is_key(text: str) -> bool:
    """Return whether the text has the form of a CURVE key."""
    return _KEY.fullmatch(text) is not None
