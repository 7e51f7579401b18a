"""Where a ward listens for HL7, and whom it lets in."""

import ipaddress
import ssl
from fnmatch import fnmatchcase

import msgspec

from adapters.addresses import is_loopback, split_address
from adapters.errors import InputError
from adapters.tls import server_context


class Listening(msgspec.Struct, frozen=True, kw_only=True):
    """An address. `allow` has addresses and networks, and `beds` patterns such as ICU-*."""

    listen: str = "127.0.0.1:2575"
    allow: tuple[str, ...] = ()
    cert_file: str | None = None
    key_file: str | None = None
    ca_file: str | None = None
    insecure: bool = False
    max_connections: int = 256
    beds: tuple[str, ...] = ("*",)

    def __post_init__(self) -> None:
        host, _ = self.address()
        for entry in self.allow:
            try:
                ipaddress.ip_network(entry, strict=False)
            except ValueError:
                raise InputError(
                    f"allow takes addresses and networks, as in 10.0.4.0/24, not {entry!r:.80}"
                ) from None
        if (self.key_file or self.ca_file) and not self.cert_file:
            raise InputError("key_file and ca_file need a cert_file")
        if not (is_loopback(host) or self.allow or self.cert_file or self.insecure):
            raise InputError(
                f"listen at {self.listen} is beyond loopback: set cert_file for TLS, or allow, "
                "or opt out with insecure = true"
            )
        if self.max_connections < 1:
            raise InputError(f"max_connections must be 1 or more, not {self.max_connections}")
        if not self.beds:
            raise InputError("beds needs a pattern, such as 'ICU-*'")

    def address(self) -> tuple[str, int]:
        """Return the host and the port."""
        if (address := split_address(self.listen)) is None:
            raise InputError(f"listen must be HOST:PORT, not {self.listen!r:.80}")
        return address

    def credentials(self) -> ssl.SSLContext | None:
        """Read the certificates as they are now, which blocks."""
        if self.cert_file is None:
            return None
        return server_context(self.cert_file, self.key_file, self.ca_file)

    def allows(self, host: str) -> bool:
        """Return whether a peer's address may connect."""
        peer = ipaddress.ip_address(host)
        networks = (ipaddress.ip_network(entry, strict=False) for entry in self.allow)
        return not self.allow or any(peer in network for network in networks)

    def has(self, bed: str) -> bool:
        """Return whether a bed is one of this ward's."""
        return any(fnmatchcase(bed, pattern) for pattern in self.beds)
