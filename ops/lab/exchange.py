"""Starting and stopping the daemon from Python."""

import os
import pickle
import select
import subprocess
import tempfile
from collections.abc import Iterable
from pathlib import Path
from typing import Any, Final, Self, TypedDict

from common.errors import BadInput, HalftickError
from common.listings import Listing, parse_symbol
from common.process import python
from common.readers.config import settings_from
from gateway.client import Client
from ops.admin.client import Admin

_WAIT_SECONDS: Final = 120
_LOG_LINES: Final = 20


class Endpoints(TypedDict, total=False):
    """Where an exchange listens. A key is absent if its listener is turned off."""

    orders: list[str]  # one for each gateway
    fix: str
    feed: str  # the quote socket
    pitch: str
    spin: str
    console: str


class Exchange:
    """Starts the daemon on free ports, and stops it. It never outlives this process."""

    def __init__(
        self, symbols: Iterable[str] | str | os.PathLike[str] = (), **settings: Any
    ) -> None:
        """`symbols` are names, or the path of a list. `settings` are the configuration file's,
        with a dict for each table; `market="sim"` is short for `market={"source": "sim"}`.
        Without `state`, the state is in a temporary directory.
        """
        if isinstance(symbols, str | os.PathLike):
            settings["symbols"], symbols = symbols, ()
        if isinstance(settings.get("market"), str):
            settings["market"] = {"source": settings["market"]}
        self._listings = [Listing(parse_symbol(symbol)) for symbol in symbols]
        self._scratch = tempfile.TemporaryDirectory(prefix="halftick-")
        defaults = {"state": f"{self._scratch.name}/state", "port": 0}
        self._settings = settings_from(_plain({**defaults, **settings}), Path.cwd())
        self._log = Path(self._scratch.name, "log")
        self._process: subprocess.Popen[bytes] | None = None
        self._admin: Admin | None = None
        self.state: Path = self._settings.state
        self.endpoints: Endpoints = {}  # as in `admin status`

    def __enter__(self) -> Self:
        try:
            self.start()
        except BaseException:
            self.__exit__()
            raise
        return self

    def __exit__(self, *exception: object) -> None:
        self.stop()
        self._scratch.cleanup()

    @property
    def endpoint(self) -> str:
        """The first gateway's endpoint, for a `Client` to connect to."""
        if not self.endpoints:
            raise HalftickError("the exchange has not been started")
        return str(self.endpoints["orders"][0])

    @property
    def pid(self) -> int:
        """The supervisor's process id."""
        if self._process is None:
            raise HalftickError("the exchange is not running")
        return self._process.pid

    @property
    def log(self) -> str:
        """The exchange's log so far."""
        return self._log.read_text(errors="replace")

    def admin(self, *words: object) -> Any:
        """Run an admin command, and return its result as plain values, or None if it has none."""
        if self._admin is None:
            raise HalftickError("the exchange is not running")
        return self._admin(*words)

    def client(self, user: str, **options: Any) -> Client:
        """A `Client` that is logged in as `user`. `options` are its keyword arguments."""
        return Client(self.endpoint, user, **options)

    def start(self) -> None:
        """Return once it takes orders. After `stop`, it has its state and its ports again."""
        self.stop()
        with self._log.open("ab") as log:
            self._process = process = subprocess.Popen(
                python.command("ops.daemon.serving"),
                stdin=subprocess.PIPE,
                stdout=subprocess.PIPE,
                stderr=log,
                start_new_session=True,
            )
        assert process.stdin is not None and process.stdout is not None
        pickle.dump((self._settings, self._listings, self.endpoints), process.stdin)
        process.stdin.flush()
        waiting = select.poll()
        waiting.register(process.stdout, select.POLLIN)
        if not (waiting.poll(_WAIT_SECONDS * 1000) and process.stdout.readline()):
            self.stop()
            lines = self.log.splitlines() or ["it timed out"]
            if process.returncode == BadInput.exit_code:
                raise BadInput(f"the exchange did not start: {lines[-1]}")
            raise HalftickError("\n".join(["the exchange did not start:", *lines[-_LOG_LINES:]]))
        self._admin = Admin(self.state)
        self.endpoints = self.admin("status")["endpoints"]

    def stop(self) -> None:
        """Stop the exchange cleanly, and wait until it has ended. Its state is kept."""
        if self._admin is not None:
            self._admin.close()
        if self._process is not None:
            try:
                self._process.communicate(timeout=_WAIT_SECONDS)  # its input ends, so it stops
            except subprocess.TimeoutExpired:
                self._process.kill()
                self._process.communicate()
        self._admin = self._process = None


def _plain(value: Any) -> Any:
    """Convert a setting to the types that a TOML file would give."""
    if isinstance(value, dict):
        return {name: _plain(part) for name, part in value.items() if part is not None}
    if isinstance(value, tuple):
        return list(value)
    return os.fspath(value) if isinstance(value, os.PathLike) else value
