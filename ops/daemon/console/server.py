"""The console's routes, and who may use each."""

import asyncio
import json
import os
import re
import socket
from collections.abc import Awaitable, Callable
from dataclasses import dataclass
from functools import partial
from http import HTTPStatus
from pathlib import Path
from typing import Any, Final

from common import users
from common.errors import BadInput
from ops.daemon.admin_server import AdminServer
from ops.daemon.console import metrics
from ops.daemon.console.readings import Readings
from ops.daemon.console.web import MAX_HEAD, Refusal, Request, Response, WebServer
from ops.daemon.network import LOOPBACK
from ops.daemon.supervisor import Supervisor

# The first words of the admin commands that a page may run.
CONTROLS: Final = (
    *("halt", "resume", "ssr", "bands", "kill", "allow", "shock", "reset-positions", "fault clear"),
    *("traders", "pause", "continue", "speed", "advance"),
)

# Any port is allowed, so that a tunnel works. No other name is, to prevent DNS rebinding.
_LOCAL_HOST: Final = re.compile(r"(127\.0\.0\.1|localhost|\[::1\])(:[0-9]{1,5})?", re.IGNORECASE)
_STATIC: Final = Path(__file__).with_name("static")
_CONTENT_TYPES: Final = {
    ".html": "text/html; charset=utf-8",
    ".css": "text/css; charset=utf-8",
    ".js": "text/javascript; charset=utf-8",
    ".svg": "image/svg+xml",
}


@dataclass(frozen=True)
class Route:
    answer: Callable[[Request], Awaitable[Response]]
    methods: tuple[str, ...] = ("GET", "HEAD")


class Console:
    def __init__(self, supervisor: Supervisor, port: int) -> None:
        """Takes the port at once, so that a busy one stops the exchange before it starts."""
        self._listener = supervisor.ports.listen("http", LOOPBACK, port, scheme="http")
        token = users.new_secret()
        self._token_hash = users.hash_secret(token)
        # A browser sends no part of a fragment, to us or in a Referer.
        endpoints = supervisor.ports.endpoints
        endpoints["console"] = f"{endpoints['http']}/#token={token}"
        self._readings = readings = Readings(supervisor)
        self._routes = {
            **_static_routes(),
            "/health": Route(self._health),
            "/metrics": Route(self._metrics),
            "/api/status": _reading(readings.status),
            "/api/flagged": _reading(readings.flagged),
            "/api/users": _reading(readings.users, "search"),
            "/api/symbols": _reading(readings.symbols, "search", "only"),
            "/api/symbol": _reading(readings.symbol, "symbol"),
            "/api/positions": _reading(readings.positions, "user"),
            "/api/order": _reading(readings.order, "user", "id", "symbol"),
            "/api/control": Route(self._control, ("POST",)),
        }

    async def serve(self, admin: AdminServer) -> asyncio.Server:
        self._admin = admin
        listener = socket.socket(fileno=os.dup(self._listener))
        converse = WebServer(self._answer).converse
        return await asyncio.start_server(converse, sock=listener, limit=MAX_HEAD)

    async def _answer(self, request: Request) -> Response:
        _check_site(request)
        if request.path.startswith("/api/"):
            self._check_token(request)
        if (route := self._routes.get(request.path)) is None:
            raise Refusal(HTTPStatus.NOT_FOUND, "there is no such page")
        if request.method not in route.methods:
            allowed = ", ".join(route.methods)
            raise Refusal(HTTPStatus.METHOD_NOT_ALLOWED, f"use {allowed}", {"Allow": allowed})
        return await route.answer(request)

    def _check_token(self, request: Request) -> None:
        scheme, _, token = request.headers.get("Authorization", "").partition(" ")
        if scheme.lower() != "bearer" or not users.is_secret(token, self._token_hash):
            cause = "this needs the token in the address that `halftick serve` printed"
            raise Refusal(HTTPStatus.UNAUTHORIZED, cause, {"WWW-Authenticate": "Bearer"})

    async def _health(self, request: Request) -> Response:
        faults = (await self._readings.status())["faults"]
        status = HTTPStatus.SERVICE_UNAVAILABLE if faults else HTTPStatus.OK
        text = "".join(f"{line}\n" for line in faults or ["ok"])
        return Response(text.encode(), "text/plain; charset=utf-8", status)

    async def _metrics(self, request: Request) -> Response:
        return Response(await metrics.scrape(self._readings), metrics.CONTENT_TYPE)

    async def _control(self, request: Request) -> Response:
        words = _words(request.body)
        if not any(words[: len(start)] == start for start in map(str.split, CONTROLS)):
            cause = f"the console's controls are {', '.join(CONTROLS)}; use `halftick admin`"
            raise Refusal(HTTPStatus.FORBIDDEN, cause)
        return _json(await self._admin.execute(words, source="console"))


def _check_site(request: Request) -> None:
    hosts = request.headers.get_all("Host", [])
    if len(hosts) != 1 or not _LOCAL_HOST.fullmatch(hosts[0]):
        raise Refusal(HTTPStatus.FORBIDDEN, "the Host must be 127.0.0.1 or localhost")
    if any(origin != f"http://{hosts[0]}" for origin in request.headers.get_all("Origin", [])):
        raise Refusal(HTTPStatus.FORBIDDEN, "the Origin must be the console's own")


def _words(body: bytes) -> list[str]:
    try:
        words = json.loads(body)
    except (ValueError, RecursionError):
        words = None
    if not (words and isinstance(words, list) and all(isinstance(word, str) for word in words)):
        raise BadInput('a control is a JSON array of strings, such as ["halt", "AAPL"]')
    return words


def _reading(read: Callable[..., Awaitable[Any]], *parameters: str) -> Route:
    async def answer(request: Request) -> Response:
        return _json(await read(*(request.query.get(name, "") for name in parameters)))

    return Route(answer)


def _json(value: Any) -> Response:
    return Response(json.dumps(value).encode(), "application/json")


def _static_routes() -> dict[str, Route]:
    """The files are read once, so that no request ever names one."""

    async def answer(response: Response, request: Request) -> Response:
        return response

    routes = {
        f"/{path.name}": Route(partial(answer, Response(path.read_bytes(), content_type)))
        for path in _STATIC.iterdir()
        if (content_type := _CONTENT_TYPES.get(path.suffix))
    }
    return {"/": routes.pop("/index.html"), **routes}
