"""Who may use the HTTP server: the token, TLS, and the checks that keep other sites out."""

import hmac
import ipaddress
import logging
import math
import os
import re
import socket
import ssl
import time
from contextlib import suppress
from dataclasses import dataclass, field
from typing import Self

from aiohttp import web
from aiohttp.typedefs import Handler

from adapters.errors import InputError
from monitor.config import ServiceConfig
from monitor.config.addresses import split_address

log = logging.getLogger(__name__)

LOG_EVERY_S = 10.0
MOST_LOGGED = 100
"""Refused tokens are logged once in so long for each address, and for so many addresses."""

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


class _Refusals:
    """Logs refused tokens, without letting a client fill the log."""

    def __init__(self) -> None:
        self._since = -math.inf
        self._counts: dict[str | None, int] = {}

    def note(self, request: web.Request, what: str) -> None:
        if time.monotonic() - self._since >= LOG_EVERY_S:
            if more := sum(count - 1 for count in self._counts.values()):
                log.warning("%d further tokens were refused", more)
            self._since, self._counts = time.monotonic(), {}
        address = request.remote if len(self._counts) < MOST_LOGGED else next(iter(self._counts))
        self._counts[address] = self._counts.get(address, 0) + 1
        if self._counts[address] == 1:
            log.warning("%s was refused from %s", what, address)


@dataclass(frozen=True, slots=True)
class Access:
    """The rules of one server. `names` are the host names by which it may be reached.

    `token` is the operator's. `view_token` shows the same, and changes nothing.
    """

    token: str | None = field(default=None, repr=False)
    tls: ssl.SSLContext | None = None
    names: frozenset[str] = frozenset({"localhost"})
    view_token: str | None = field(default=None, repr=False)
    _refusals: _Refusals = field(default_factory=_Refusals, repr=False, compare=False)

    @classmethod
    def of(cls, config: ServiceConfig) -> Self:
        """Read the token and the certificate, which blocks. Raise InputError if either is bad."""
        token = _read_token("token", config.token_env, config.token_file)
        view_token = _read_token("view_token", config.view_token_env, config.view_token_file)
        if view_token and view_token == token:
            raise InputError("the view-only token must differ from the operator's")
        names = {"localhost", *config.http_names}
        if token:
            host, _ = split_address(config.http) or ("", 0)
            names |= {host, socket.gethostname()}
        return cls(token, _read_tls(config), frozenset(name.lower() for name in names), view_token)

    def protect(self, app: web.Application) -> None:
        """Apply the rules to every route of an application."""

        @web.middleware
        async def guard(request: web.Request, handler: Handler) -> web.StreamResponse:
            self._check(request)
            return await handler(request)

        app.middlewares.append(guard)
        app.on_response_prepare.append(_add_headers)

    def is_token(self, text: str) -> bool:
        """Return whether the text is a token, in a time that does not depend on how near."""
        return any(_same(text, token) for token in self._tokens)

    def may_act(self, request: web.Request) -> bool:
        """Return whether a request that was let in may change anything."""
        return self.token is None or self._token_of(request) == self.token

    def refuse(self, request: web.Request, what: str = "a wrong token") -> None:
        """Log a refusal."""
        self._refusals.note(request, what)

    def remember(
        self, request: web.Request, response: web.StreamResponse, token: str | None = None
    ) -> None:
        """Keep a browser signed in, with a token or the one that it has, until that changes."""
        if token := token or self._token_of(request):
            response.set_cookie(
                self._cookie_name,
                _derive(token, "cookie value"),
                max_age=COOKIE_AGE_S,
                httponly=True,
                samesite="Strict",
                secure=request.secure or request.headers.get("Origin", "").startswith("https:"),
            )

    @property
    def _tokens(self) -> list[str]:
        return [token for token in (self.token, self.view_token) if token]

    @property
    def _cookie_name(self) -> str:
        return _derive(self.token or "", "cookie name")[:16]  # services on one host share cookies

    def _token_of(self, request: web.Request) -> str | None:
        """Return the token that a request bears, or else the one behind its cookie."""
        bearer, cookie = _bearer(request), request.cookies.get(self._cookie_name, "")
        borne = [token for token in self._tokens if _same(bearer, token)]
        behind = [token for token in self._tokens if _same(cookie, _derive(token, "cookie value"))]
        return next(iter(borne + behind), None)

    def _check(self, request: web.Request) -> None:
        is_bearer = self.is_token(_bearer(request))
        if self.token and not is_bearer and "Authorization" in request.headers:
            self.refuse(request)
        if not (is_bearer or self._is_ours(request.host)):
            raise web.HTTPForbidden(text="unknown host name; add it to service.http_names")
        if _is_foreign(request):
            raise web.HTTPForbidden(text="pages of other sites cannot use this service")
        if self.token is None or request.path in PUBLIC_PATHS:
            return
        if self._token_of(request) is None:
            if self._cookie_name in request.cookies:
                self.refuse(request, "a cookie of no present token")
            if request.path == "/":
                raise web.HTTPSeeOther(SIGN_IN)
            raise web.HTTPUnauthorized(
                text="a valid token is required", headers={"WWW-Authenticate": "Bearer"}
            )
        if request.method not in ("GET", "HEAD") and not self.may_act(request):
            self.refuse(request, "an action with the view-only token")
            raise web.HTTPForbidden(text="this token is for viewing only")
        acts = request.method not in ("GET", "HEAD") or "Upgrade" in request.headers
        if acts and not is_bearer and "Origin" not in request.headers:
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


def _derive(token: str, purpose: str) -> str:
    return hmac.new(token.encode(), purpose.encode(), "sha256").hexdigest()


def _bearer(request: web.Request) -> str:
    scheme, _, credential = request.headers.get("Authorization", "").partition(" ")
    return credential.strip() if scheme.lower() == "bearer" else ""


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


def _read_token(key: str, variable: str | None, path: str | None) -> str | None:
    if variable:
        where, token = f"service.{key}_env", os.environ.get(variable)
        if token is None:
            raise InputError(f"{where} names an environment variable that is not set")
    elif path:
        where = f"service.{key}_file {path}"
        try:
            with open(path, "rb") as file:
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
