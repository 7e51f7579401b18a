"""Who may use the HTTP server: the token, TLS, and the checks that keep other sites out."""

import hmac
import ipaddress
import os
import re
import socket
import ssl
from contextlib import suppress
from dataclasses import dataclass, field
from typing import Self

from aiohttp import web
from aiohttp.typedefs import Handler

from adapters.errors import InputError
from monitor.config import ServiceConfig
from monitor.config.addresses import split_address

MIN_TOKEN_LENGTH, MAX_TOKEN_LENGTH = 16, 512
COOKIE_AGE_S = 365 * 86_400
"""Long, because a station that signed itself out at night would show no alarms."""

SIGN_IN = "/login"
PUBLIC_PATHS = frozenset({SIGN_IN, "/static/base.css", "/static/icon.svg"})
POLICY = (
    "default-src 'none'; script-src 'self'; style-src 'self'; img-src 'self'; "
    "connect-src 'self'; form-action 'self'; base-uri 'none'; frame-ancestors 'none'"
)
HEADERS = {
    "Content-Security-Policy": POLICY,
    "Cross-Origin-Resource-Policy": "same-origin",
    "X-Content-Type-Options": "nosniff",
    "Referrer-Policy": "same-origin",
    "Cache-Control": "no-store",
}

_HOST = re.compile(r"(?:\[([0-9a-f:.]+)\]|([\w.-]+))(?::[0-9]{1,5})?", re.ASCII)
_TOKEN = re.compile(rf"[!-~]{{{MIN_TOKEN_LENGTH},{MAX_TOKEN_LENGTH}}}")


@dataclass(frozen=True, slots=True)
class Access:
    """The rules of one server. `names` are the host names by which it may be reached."""

    token: str | None = field(default=None, repr=False)
    tls: ssl.SSLContext | None = None
    names: frozenset[str] = frozenset({"localhost"})

    @classmethod
    def of(cls, config: ServiceConfig) -> Self:
        """Read the token and the certificate, which blocks. Raise InputError if either is bad."""
        token, names = _read_token(config), {"localhost", *config.http_names}
        if token:
            host, _ = split_address(config.http) or ("", 0)
            names |= {host, socket.gethostname()}
        return cls(token, _read_tls(config), frozenset(name.lower() for name in names))

    def protect(self, app: web.Application) -> None:
        """Apply the rules to every route of an application."""

        @web.middleware
        async def guard(request: web.Request, handler: Handler) -> web.StreamResponse:
            self._check(request)
            return await handler(request)

        app.middlewares.append(guard)
        app.on_response_prepare.append(_add_headers)

    def is_token(self, text: str) -> bool:
        """Return whether the text is the token, in a time that does not depend on how near."""
        return self.token is not None and _same(text, self.token)

    def remember(self, request: web.Request, response: web.StreamResponse) -> None:
        """Keep a browser signed in until the token changes."""
        if self.token:
            response.set_cookie(
                self._derive("cookie name")[:16],  # services on one host share their cookies
                self._derive("cookie value"),
                max_age=COOKIE_AGE_S,
                httponly=True,
                samesite="Strict",
                secure=request.secure or request.headers.get("Origin", "").startswith("https:"),
            )

    def _check(self, request: web.Request) -> None:
        scheme, _, credential = request.headers.get("Authorization", "").partition(" ")
        is_bearer = scheme.lower() == "bearer" and self.is_token(credential.strip())
        if not (is_bearer or self._is_ours(request.host)):
            raise web.HTTPForbidden(text="unknown host name; add it to service.http_names")
        if _is_foreign(request):
            raise web.HTTPForbidden(text="pages of other sites cannot use this service")
        if is_bearer or self.token is None or request.path in PUBLIC_PATHS:
            return
        cookie = request.cookies.get(self._derive("cookie name")[:16], "")
        if not _same(cookie, self._derive("cookie value")):
            if request.path == "/":
                raise web.HTTPSeeOther(SIGN_IN)
            raise web.HTTPUnauthorized(
                text="a valid token is required", headers={"WWW-Authenticate": "Bearer"}
            )
        acts = request.method not in ("GET", "HEAD") or "Upgrade" in request.headers
        if acts and "Origin" not in request.headers:
            raise web.HTTPForbidden(text="a browser must state its Origin")

    def _is_ours(self, host: str) -> bool:
        """DNS rebinding gives a stranger's name our address, but it cannot forge an address."""
        match = _HOST.fullmatch(host.lower())
        if match is None:
            return False
        name = match[1] or match[2]
        with suppress(ValueError):
            ipaddress.ip_address(name)
            return True
        return name.removesuffix(".") in self.names

    def _derive(self, purpose: str) -> str:
        return hmac.new((self.token or "").encode(), purpose.encode(), "sha256").hexdigest()


def _is_foreign(request: web.Request) -> bool:
    """Return whether another site's page made the request. It may link to us, and no more."""
    if (origin := request.headers.get("Origin")) is not None:
        schemes = ("https",) if request.secure else ("http", "https")  # a proxy may add TLS
        return origin.lower() not in (f"{scheme}://{request.host.lower()}" for scheme in schemes)
    is_link = request.method == "GET" and request.headers.get("Sec-Fetch-Dest") == "document"
    return request.headers.get("Sec-Fetch-Site") in ("cross-site", "same-site") and not is_link


async def _add_headers(request: web.Request, response: web.StreamResponse) -> None:
    response.headers.update(HEADERS)


def _same(given: str, secret: str) -> bool:
    return hmac.compare_digest(given.encode(errors="backslashreplace"), secret.encode())


def _read_token(config: ServiceConfig) -> str | None:
    if config.token_env:
        where, token = "service.token_env", os.environ.get(config.token_env)
        if token is None:
            raise InputError(f"{where} names an environment variable that is not set")
    elif config.token_file:
        where = f"service.token_file {config.token_file}"
        try:
            with open(config.token_file, "rb") as file:
                token = file.read(2 * MAX_TOKEN_LENGTH).decode("utf-8-sig", "replace")
        except OSError as error:
            raise InputError(f"{where} cannot be read: {error.strerror}") from None
    else:
        return None
    if not _TOKEN.fullmatch(token.strip()):
        raise InputError(
            f"{where}: a token has {MIN_TOKEN_LENGTH} to {MAX_TOKEN_LENGTH} ASCII characters "
            "and no spaces; `openssl rand -hex 16` makes one"
        )
    return token.strip()


def _read_tls(config: ServiceConfig) -> ssl.SSLContext | None:
    if not config.tls_cert:
        return None
    context = ssl.create_default_context(ssl.Purpose.CLIENT_AUTH)
    try:
        context.load_cert_chain(config.tls_cert, config.tls_key, password="")
    except OSError as error:
        unusable = isinstance(error, ssl.SSLError)
        cause = "not a PEM certificate with its unencrypted key" if unusable else error.strerror
        files = " and ".join(filter(None, (config.tls_cert, config.tls_key)))
        raise InputError(f"TLS cannot use {files}: {cause}") from None
    return context
