"""Just enough HTTP for a browser and a scraper: one request a connection, and all of it bounded."""

import asyncio
import http.client
import io
import json
import logging
import re
from collections.abc import Awaitable, Callable, Mapping
from dataclasses import dataclass, field
from email.message import Message
from http import HTTPStatus
from typing import Final
from urllib.parse import parse_qsl

from common.errors import BadInput, HalftickError

MAX_CONNECTIONS: Final = 64
MAX_HEAD: Final = 32 << 10  # a browser sends along the cookies of all that runs on localhost
MAX_BODY: Final = 1 << 10

_CLIENT_SECONDS: Final = 10.0  # to send the request, and again to take the response
_ANSWER_SECONDS: Final = 60.0
_REQUEST_LINE: Final = re.compile(r"([A-Z]+) (/[!->@-~]*)(?:\?([!-~]*))? HTTP/1\.[01]")
_EVERY_RESPONSE: Final = {
    "Connection": "close",
    "Cache-Control": "no-store",
    "Content-Security-Policy": (
        "default-src 'none'; script-src 'self'; style-src 'self'; img-src 'self'; "
        "connect-src 'self'; base-uri 'none'; form-action 'none'; frame-ancestors 'none'; "
        "require-trusted-types-for 'script'"
    ),
    "Cross-Origin-Resource-Policy": "same-origin",
    "Referrer-Policy": "no-referrer",
    "X-Content-Type-Options": "nosniff",
}

log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Request:
    method: str
    path: str
    query: dict[str, str]
    headers: Message
    body: bytes


@dataclass(frozen=True)
class Response:
    body: bytes
    content_type: str
    status: HTTPStatus = HTTPStatus.OK
    headers: Mapping[str, str] = field(default_factory=dict)

    def head(self) -> bytes:
        about_body = {"Content-Type": self.content_type, "Content-Length": len(self.body)}
        headers = {**_EVERY_RESPONSE, **about_body, **self.headers}
        lines = [f"HTTP/1.1 {self.status.value} {self.status.phrase}"]
        lines += [f"{name}: {value}" for name, value in headers.items()]
        return "\r\n".join([*lines, "", ""]).encode()


class Refusal(Exception):
    def __init__(
        self, status: HTTPStatus, cause: str, headers: Mapping[str, str] | None = None
    ) -> None:
        body = json.dumps({"error": cause}).encode()
        self.response = Response(body, "application/json", status, headers or {})


class WebServer:
    """`converse` is for `asyncio.start_server`, whose `limit` must be `MAX_HEAD`."""

    def __init__(self, answer: Callable[[Request], Awaitable[Response]]) -> None:
        self._answer = answer
        self._connections = 0

    async def converse(self, reader: asyncio.StreamReader, writer: asyncio.StreamWriter) -> None:
        self._connections += 1
        try:
            if self._connections <= MAX_CONNECTIONS:
                await _send(await self._reply(reader), reader, writer)
        except (TimeoutError, OSError, EOFError, asyncio.CancelledError):
            pass  # the client was too slow or has gone, or the exchange is stopping
        except Exception:
            log.exception("ended a connection to the console")
        finally:
            self._connections -= 1
            writer.transport.abort()

    async def _reply(self, reader: asyncio.StreamReader) -> bytes:
        try:
            async with asyncio.timeout(_CLIENT_SECONDS):
                request = await _read_request(reader)
        except Refusal as refusal:
            return refusal.response.head() + refusal.response.body
        response = await self._respond(request)
        return response.head() + (b"" if request.method == "HEAD" else response.body)

    async def _respond(self, request: Request) -> Response:
        try:
            async with asyncio.timeout(_ANSWER_SECONDS):
                return await self._answer(request)
        except Refusal as refusal:
            return refusal.response
        except BadInput as error:
            status, cause = HTTPStatus.BAD_REQUEST, str(error)
        except HalftickError as error:
            status, cause = HTTPStatus.SERVICE_UNAVAILABLE, str(error)
        except TimeoutError:
            status, cause = HTTPStatus.GATEWAY_TIMEOUT, "the exchange did not answer in time"
        except Exception:
            log.exception("the console could not answer %s", request.path)
            status, cause = HTTPStatus.INTERNAL_SERVER_ERROR, "the console failed; see the log"
        return Refusal(status, cause).response


async def _read_request(reader: asyncio.StreamReader) -> Request:
    try:
        line, _, rest = (await reader.readuntil(b"\r\n\r\n")).partition(b"\r\n")
        headers = http.client.parse_headers(io.BytesIO(rest))
    except (asyncio.LimitOverrunError, http.client.HTTPException):
        raise Refusal(HTTPStatus.REQUEST_HEADER_FIELDS_TOO_LARGE, "the head is too long") from None
    if not (match := _REQUEST_LINE.fullmatch(line.decode("latin-1"))):
        raise Refusal(HTTPStatus.BAD_REQUEST, "this is not an HTTP/1 request")
    body = await reader.readexactly(_body_length(headers))
    return Request(match[1], match[2], dict(parse_qsl(match[3] or "")), headers, body)


def _body_length(headers: Message) -> int:
    length = headers.get("Content-Length", "0")
    if "Transfer-Encoding" in headers or not re.fullmatch("[0-9]{1,18}", length):
        raise Refusal(HTTPStatus.LENGTH_REQUIRED, "a body needs a Content-Length")
    if int(length) > MAX_BODY:
        raise Refusal(HTTPStatus.REQUEST_ENTITY_TOO_LARGE, f"a body has up to {MAX_BODY} bytes")
    return int(length)


async def _send(reply: bytes, reader: asyncio.StreamReader, writer: asyncio.StreamWriter) -> None:
    """Waits for the client to hang up, as closing with input unread would lose the reply."""
    if writer.is_closing():
        return
    writer.write(reply)
    writer.write_eof()
    async with asyncio.timeout(_CLIENT_SECONDS):
        while await reader.read(MAX_HEAD):
            pass
        writer.close()
        await writer.wait_closed()
