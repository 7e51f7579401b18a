"""CURVE keys, kept in ZeroMQ's certificate files."""

import os
from pathlib import Path
from typing import NamedTuple

import zmq
import zmq.auth

from adapters.errors import InputError
from monitor.config.addresses import is_key

MAX_FILE_BYTES = 10_000
PUBLIC_SUFFIX, SECRET_SUFFIX = ".key", ".key_secret"


class KeyPair(NamedTuple):
    """Two keys in Z85 text."""

    public: bytes
    secret: bytes


def create_keys(stem: str) -> str:
    """Write STEM.key, and STEM.key_secret for its owner alone. Return the public key."""
    public, secret = (key.decode() for key in zmq.curve_keypair())
    text = f'curve\n    public-key = "{public}"\n'
    files = {
        stem + SECRET_SUFFIX: (f'{text}    secret-key = "{secret}"\n', 0o600),
        stem + PUBLIC_SUFFIX: (text, 0o644),
    }
    for path in files:
        if os.path.lexists(path):
            raise InputError(f"{path} exists already; a key is never overwritten")
    for path, (content, mode) in files.items():
        try:
            descriptor = os.open(path, os.O_WRONLY | os.O_CREAT | os.O_EXCL, mode)
        except OSError as error:
            raise InputError(f"{path} cannot be written: {error.strerror}") from None
        with open(descriptor, "w", encoding="ascii") as file:
            file.write(content)
    return public


def read_pair(path: str | os.PathLike[str]) -> KeyPair:
    """Return the keys in a secret key file."""
    public, secret = _read(Path(path))
    if secret is None:
        raise InputError(f"{path} has no secret key; give the {SECRET_SUFFIX} file")
    if zmq.curve_public(secret) != public:
        raise InputError(f"{path} is damaged: its two keys are not a pair")
    return KeyPair(public, secret)


def read_public(key: str | os.PathLike[str]) -> bytes:
    """Return a public key, given as its 40 characters or as a key file."""
    if isinstance(key, str) and is_key(key) and not os.path.exists(key):
        return key.encode()
    return _read(Path(key))[0]


def _read(path: Path) -> tuple[bytes, bytes | None]:
    try:
        if path.stat().st_size <= MAX_FILE_BYTES and path.is_file():
            public, secret = zmq.auth.load_certificate(path)
            if is_key(public.decode()) and (secret is None or is_key(secret.decode())):
                return public, secret
    except OSError as error:
        raise InputError(f"the key file {path} cannot be read: {error.strerror}") from None
    except (ValueError, IndexError):
        pass
    raise InputError(f"{path} is not a key file; make one with `ecg-monitor keygen`")
