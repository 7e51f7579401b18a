"""TLS contexts from PEM files. Reading them blocks, and a bad one is an InputError."""

import ssl
from collections.abc import Iterator
from contextlib import contextmanager

from adapters.errors import InputError


def client_context(
    ca_file: str | None, cert_file: str | None = None, key_file: str | None = None
) -> ssl.SSLContext:
    """Trust `ca_file`, or else the system's authorities, and show a certificate if given one."""
    with _reading(ca_file):
        context = ssl.create_default_context(cafile=ca_file)
    if cert_file:
        _identify(context, cert_file, key_file)
    return context


def server_context(cert_file: str, key_file: str | None, ca_file: str | None) -> ssl.SSLContext:
    """With `ca_file`, admit only the clients whose certificates it has signed."""
    context = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
    _identify(context, cert_file, key_file)
    if ca_file:
        context.verify_mode = ssl.CERT_REQUIRED
        with _reading(ca_file):
            context.load_verify_locations(ca_file)
    return context


def _identify(context: ssl.SSLContext, cert_file: str, key_file: str | None) -> None:
    with _reading(cert_file, key_file):
        # Without a passphrase, OpenSSL would ask the terminal for one.
        context.load_cert_chain(cert_file, key_file, password="")


@contextmanager
def _reading(*files: str | None) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        cause = "not unencrypted PEM" if isinstance(error, ssl.SSLError) else error.strerror
        names = " with ".join(filter(None, files))
        raise InputError(f"{names} cannot be used for TLS: {cause}") from None
