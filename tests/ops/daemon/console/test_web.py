"""The console's HTTP, and its limits."""

import asyncio
from contextlib import asynccontextmanager
from functools import partial

import pytest
import uvloop

from common.errors import BadInput, HalftickError
from ops.daemon.console import web

GET = b"GET / HTTP/1.1\r\n\r\n"


async def echo(request):
    return web.Response(
        f"{request.path} {request.query} {len(request.body)}".encode(), "text/plain"
    )


@asynccontextmanager
async def serving(answer=echo):
    """Yields a function that connects."""
    converse = web.WebServer(answer).converse
    server = await asyncio.start_server(converse, "127.0.0.1", 0, limit=web.MAX_HEAD)
    yield partial(asyncio.open_connection, *server.sockets[0].getsockname())
    server.close()


async def send(connection, request):
    """The status and body of the response, or None if the server hangs up without one."""
    reader, writer = connection
    writer.write(request)
    try:
        head, _, body = (await reader.read()).decode().partition("\r\n\r\n")
    except ConnectionError:
        return None
    finally:
        writer.close()
    return (int(head.split()[1]), body) if head else None


def ask(request, answer=echo):
    async def converse():
        async with serving(answer) as connect:
            return await send(await connect(), request)

    return uvloop.run(converse())


def post(length):
    return b"POST / HTTP/1.1\r\nContent-Length: %d\r\n\r\n" % length + b"x" * length


def test_a_request_has_a_path_and_a_decoded_query():
    assert ask(b"GET /a?symbol=BRK%2FB HTTP/1.0\r\n\r\n") == (200, "/a {'symbol': 'BRK/B'} 0")


def test_the_response_to_head_has_no_body():
    assert ask(b"HEAD / HTTP/1.1\r\n\r\n") == (200, "")


def test_a_body_is_taken_up_to_its_limit():
    assert ask(post(web.MAX_BODY)) == (200, "/ {} 1024")
    assert ask(post(web.MAX_BODY + 1)) == (413, '{"error": "a body has up to 1024 bytes"}')


@pytest.mark.parametrize(
    ("request_", "status"),
    [
        pytest.param(b"hello\r\n\r\n", 400, id="not HTTP"),
        pytest.param(b"GET /\xff HTTP/1.1\r\n\r\n", 400, id="not ASCII"),
        pytest.param(b"POST / HTTP/1.1\r\nContent-Length: -1\r\n\r\n", 411, id="negative length"),
        pytest.param(b"POST / HTTP/1.1\r\nTransfer-Encoding: chunked\r\n\r\n", 411, id="chunks"),
        pytest.param(b"GET /" + b"x" * web.MAX_HEAD + b" HTTP/1.1\r\n\r\n", 431, id="long head"),
        pytest.param(b"GET / HTTP/1.1\r\n" + b"A: b\r\n" * 200 + b"\r\n", 431, id="many headers"),
    ],
)
def test_a_malformed_request_is_refused(request_, status):
    assert ask(request_)[0] == status


@pytest.mark.parametrize(
    ("error", "response"),
    [
        (BadInput("no such thing"), (400, '{"error": "no such thing"}')),
        (HalftickError("shard-0 is down"), (503, '{"error": "shard-0 is down"}')),
        (KeyError("private"), (500, '{"error": "the console failed; see the log"}')),
    ],
)
def test_an_error_becomes_a_status_and_one_line(error, response):
    async def fail(request):
        raise error

    assert ask(GET, fail) == response


def test_an_answer_that_never_comes_times_out(monkeypatch):
    monkeypatch.setattr(web, "_ANSWER_SECONDS", 0.01)
    response = ask(GET, lambda request: asyncio.Event().wait())
    assert response == (504, '{"error": "the exchange did not answer in time"}')


def test_a_client_that_never_finishes_its_request_is_dropped(monkeypatch):
    monkeypatch.setattr(web, "_CLIENT_SECONDS", 0.01)
    assert ask(GET[:-1]) is None


def test_a_connection_past_the_limit_is_dropped_until_there_is_room():
    async def story():
        async with serving() as connect:
            *idle, last = [await connect() for _ in range(web.MAX_CONNECTIONS)]
            assert await send(await connect(), GET) is None
            assert await send(last, GET) == (200, "/ {} 0")
            while await send(await connect(), GET) is None:
                pass
            for _, writer in idle:
                writer.close()

    uvloop.run(story())
