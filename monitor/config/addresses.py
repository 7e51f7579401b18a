"""The forms of network addresses and of CURVE keys."""

import ipaddress
import re

from adapters.errors import InputError

MAX_PORT = 65535
_HOST_PORT = re.compile(r"(?:\[([0-9a-fA-F:.]+)\]|([\w.*-]+)):([0-9]{1,5})", re.ASCII)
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
    try:
        return scheme == "ipc" or host == "localhost" or ipaddress.ip_address(host).is_loopback
    except ValueError:  # a host's name, an interface or *
        return False


def is_key(text: str) -> bool:
    """Return whether the text has the form of a CURVE key."""
    return _KEY.fullmatch(text) is not None


def split_address(address: str) -> tuple[str, int] | None:
    """Return the host and port of HOST:PORT or [IPV6]:PORT, or None if it is neither."""
    match = _HOST_PORT.fullmatch(address)
    if match is None or int(match[3]) > MAX_PORT:
        return None
    return match[1] or match[2], int(match[3])
