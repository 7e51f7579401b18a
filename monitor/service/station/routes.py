"""The station's pages, and the requests that they make."""

import asyncio
import logging
import time
from importlib import resources
from pathlib import PurePath

import msgspec
from aiohttp import WSCloseCode, web

from adapters.errors import InputError
from monitor.client import protocol
from monitor.service.beds.runner import Runner
from monitor.service.beds.ward import Ward
from monitor.service.control import Controls
from monitor.service.station.access import SIGN_IN, Access
from monitor.service.station.board import Board
from monitor.service.station.past import Past, as_json
from monitor.service.station.stream import MAX_MESSAGE_BYTES, Viewer
from monitor.service.station.trends import COLUMNS
from monitor.settings import PROFILES

log = logging.getLogger(__name__)

MAX_VIEWERS = 32
CLOSING_S = 0.5
MEDIA_TYPES = {
    ".html": "text/html",
    ".css": "text/css",
    ".js": "text/javascript",
    ".svg": "image/svg+xml",
}

_ACTION: msgspec.json.Decoder[protocol.BedRequest] = msgspec.json.Decoder(protocol.BedRequest)


class Station:
    """Serves a ward to browsers. `access` must also protect the application that it joins."""

    def __init__(self, ward: Ward, controls: Controls, access: Access, name: str) -> None:
        self.board = Board(ward)
        self._controls, self._access, self._name = controls, access, name
        self._sockets: set[web.WebSocketResponse] = set()
        files = resources.files(__package__).joinpath("static").iterdir()
        self._files = {f.name: f.read_bytes() for f in files if _media_type(f.name)}

    def join(self, app: web.Application) -> None:
        """Add the routes, and begin to follow the ward's events."""
        self.board.ward.sinks.append(self.board.note)
        app.on_shutdown.append(self._close_sockets)
        app.add_routes(
            [
                web.get("/", self._home),
                web.get("/static/{name}", self._static),
                web.get(SIGN_IN, self._sign_in_page),
                web.post(SIGN_IN, self._sign_in),
                web.get("/api/session", self._session),
                web.get("/api/stream", self._stream),
                web.post("/api/action", self._action),
                web.get("/api/trends", self._trends),
                web.get("/api/settings", self._settings),
                *Past(self.board.ward, self._controls).routes(),
            ]
        )

    def _file(self, name: str) -> web.Response:
        if name not in self._files:
            raise web.HTTPNotFound
        return web.Response(body=self._files[name], content_type=_media_type(name), charset="utf-8")

    async def _home(self, request: web.Request) -> web.Response:
        response = self._file("index.html")
        self._access.remember(request, response)
        return response

    async def _static(self, request: web.Request) -> web.Response:
        return self._file(request.match_info["name"])

    async def _sign_in_page(self, request: web.Request) -> web.Response:
        return self._file("login.html") if self._access.token else _redirect("/")

    async def _sign_in(self, request: web.Request) -> web.Response:
        try:
            token = (await request.post()).get("token")
        except (ValueError, LookupError):
            raise web.HTTPBadRequest(text="the form cannot be read") from None
        if not (isinstance(token, str) and self._access.is_token(token.strip())):
            self._access.refuse(request)
            return _redirect(f"{SIGN_IN}#wrong")
        response = _redirect("/")
        self._access.remember(request, response, token.strip())
        return response

    async def _session(self, request: web.Request) -> web.Response:
        """Tell a page why its stream was refused, which a browser does not."""
        self._check_room()
        return as_json({"ok": True})

    async def _stream(self, request: web.Request) -> web.WebSocketResponse:
        self._check_room()
        socket = web.WebSocketResponse(
            timeout=CLOSING_S, compress=False, max_msg_size=MAX_MESSAGE_BYTES
        )
        self._sockets.add(socket)
        try:
            await socket.prepare(request)
            await Viewer(self.board, self._name, may_act=self._access.may_act(request)).serve(
                socket
            )
            if not socket.closed and request.transport:
                request.transport.abort()  # a stalled browser would not take a goodbye either
        finally:
            self._sockets.discard(socket)
        return socket

    def _check_room(self) -> None:
        if len(self._sockets) >= MAX_VIEWERS:
            raise web.HTTPServiceUnavailable(text=f"{MAX_VIEWERS} stations are open already")

    async def _close_sockets(self, app: web.Application) -> None:
        closing = [
            asyncio.wait_for(socket.close(code=WSCloseCode.GOING_AWAY), CLOSING_S)
            for socket in self._sockets
        ]
        await asyncio.gather(*closing, return_exceptions=True)

    async def _action(self, request: web.Request) -> web.Response:
        if request.content_type != "application/json":
            raise web.HTTPUnsupportedMediaType(text="an action is sent as application/json")
        try:
            action = _ACTION.decode(await request.read())
            reply = await self._controls.answer(action, f"station {request.remote}")
        except (InputError, ValueError, RecursionError) as error:
            raise web.HTTPBadRequest(text=str(error)) from None
        self.board.refresh()
        log.info("%s: %s from %s", action.bed, action.__struct_config__.tag, request.remote)
        return as_json(reply)

    async def _settings(self, request: web.Request) -> web.Response:
        """Give the limits of each profile as configured, and the patient's own."""
        runner = self._runner(request)
        configured = msgspec.to_builtins(runner.configured.limits)
        profiles = {name: msgspec.to_builtins(p) | configured for name, p in PROFILES.items()}
        own, settings = runner.place.own.limits, runner.settings
        return as_json(
            {
                "profile": settings.profile,
                "configured_profile": runner.configured.profile,
                "profiles": profiles,
                "own": own,
            }
        )

    def _runner(self, request: web.Request) -> Runner:
        bed = request.query.get("bed", "")
        if (runner := self.board.ward.runners.get(bed)) is None:
            raise web.HTTPNotFound(text=f"there is no bed {bed!r:.80}")
        return runner

    async def _trends(self, request: web.Request) -> web.Response:
        runner = self._runner(request)
        trends = [
            {"step_s": trend.step_s, "points": trend.points()}
            for trend in self.board.notes(runner).trends
        ]
        return as_json({"time": time.time(), "columns": COLUMNS, "trends": trends})


def _media_type(name: str) -> str | None:
    return MEDIA_TYPES.get(PurePath(name).suffix)


def _redirect(location: str) -> web.Response:
    return web.Response(status=web.HTTPSeeOther.status_code, headers={"Location": location})
