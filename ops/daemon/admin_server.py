"""The admin socket: msgpack over a Unix socket that only the exchange's owner can open."""

import asyncio
import json
import logging
import os
import socket
import sys
from collections.abc import Sequence
from contextlib import suppress
from datetime import UTC, datetime
from io import TextIOWrapper
from logging.handlers import TimedRotatingFileHandler
from pathlib import Path
from typing import Any, Final, Self

import msgpack

from common.disk.storage import match_owner
from common.errors import BadInput, HalftickError
from common.process import links
from ops.admin.client import SOCKET, short_path
from ops.daemon import handlers
from ops.daemon.supervisor import Supervisor

_MAX_REQUEST: Final = 64 << 10
_NOT_WORDS: Final = f"a request is a msgpack array of strings, of up to {_MAX_REQUEST} bytes"

log = logging.getLogger(__name__)


class _OperatorLog(TimedRotatingFileHandler):
    def _open(self) -> TextIOWrapper:
        path = Path(self.baseFilename)
        is_new = not os.path.lexists(path)
        stream = super()._open()
        if is_new:
            match_owner(stream.fileno(), path.parent)
        return stream

    def handleError(self, record: logging.LogRecord) -> None:
        log.error("could not write to operator.log (%s): %s", sys.exception(), record.msg)


class AdminServer:
    def __init__(self, supervisor: Supervisor) -> None:
        self._supervisor = supervisor
        self._path = supervisor.settings.state / SOCKET
        self._answering = 0  # requests
        self._log = _OperatorLog(
            supervisor.settings.state / "operator.log",
            when="midnight",
            utc=True,
            backupCount=supervisor.settings.journal.retention_days,
        )

    async def __aenter__(self) -> Self:
        self._server = links.Listener(self._path, self._bind)
        await self._server.open()
        return self

    async def _bind(self) -> asyncio.Server:
        listener = socket.socket(socket.AF_UNIX)
        with short_path(self._path) as path:
            listener.bind(path)
        self._path.chmod(0o600)
        return await asyncio.start_unix_server(self._serve_connection, sock=listener)

    async def __aexit__(self, *exception: object) -> None:
        self._server.close()
        self._path.unlink(missing_ok=True)
        with suppress(TimeoutError):
            async with asyncio.timeout(1):  # `stop` has yet to send its answer
                while self._answering:
                    await asyncio.sleep(0.005)
        with suppress(OSError):
            self._log.close()

    async def execute(self, words: Sequence[str], source: str = "admin") -> Any:
        """Run a command, and record it in the operator log."""
        time = datetime.now(UTC).isoformat(timespec="milliseconds")
        entry = {"time": time, "source": source, "command": words, "error": None}
        try:
            command, arguments = handlers.parse(words)
            return await command.handler(self._supervisor, **arguments)
        except HalftickError as error:
            entry["error"] = str(error)
            raise
        except Exception as error:
            log.error("an admin command failed: %s", error, exc_info=not isinstance(error, OSError))
            entry["error"] = f"the command failed: {error}"
            raise HalftickError(entry["error"]) from error
        finally:
            self._log.handle(logging.makeLogRecord({"msg": json.dumps(entry)}))

    async def _serve_connection(
        self, reader: asyncio.StreamReader, writer: asyncio.StreamWriter
    ) -> None:
        requests = msgpack.Unpacker(max_buffer_size=_MAX_REQUEST)
        with suppress(asyncio.CancelledError):
            try:
                while data := await reader.read(4096):
                    requests.feed(data)
                    for request in requests:
                        writer.write(msgpack.packb(await self._answer(request)))
                        await writer.drain()
            except ConnectionError:
                pass
            except (ValueError, msgpack.UnpackException):
                writer.write(msgpack.packb(_failure(BadInput(_NOT_WORDS))))
            except Exception as error:
                log.error("ended an admin connection", exc_info=error)
        writer.close()

    async def _answer(self, request: object) -> dict[str, Any]:
        if not (isinstance(request, list) and all(isinstance(word, str) for word in request)):
            return _failure(BadInput(_NOT_WORDS))
        self._answering += 1
        try:
            return {"ok": True, "result": await self.execute(request)}
        except HalftickError as error:
            return _failure(error)
        finally:
            self._answering -= 1


def _failure(error: HalftickError) -> dict[str, Any]:
    return {"ok": False, "error": str(error), "code": error.exit_code}
