"""The form of a network address."""

import ipaddress
import re

MAX_PORT = 65535
_HOST_PORT = re.compile(r"(?:\[([0-9a-fA-F:.]+)\]|([\w.*-]+)):([0-9]{1,5})", re.ASCII)


def split_address(address: str) -> tuple[str, int] | None:
    """Return the host and port of HOST:PORT or [IPV6]:PORT, or None if it is neither."""
    match = _HOST_PORT.fullmatch(address)
    if match is None or int(match[3]) > MAX_PORT:
        return None
    return match[1] or match[2], int(match[3])


def is_loopback(host: str) -> bool:
    """Return whether only this machine can reach a host."""
    try:
        return host == "localhost" or ipaddress.ip_address(host).is_loopback
    except ValueError:  # a host's name, an interface or *
        return False
