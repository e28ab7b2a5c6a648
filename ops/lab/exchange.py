"""Starting and stopping the daemon from Python."""

import pickle
import select
import shutil
import subprocess
import tempfile
import weakref
from contextlib import suppress
from pathlib import Path
from typing import Any, Final, Self, TypedDict

from common.errors import BadInput, HalftickError
from common.process import forks, python
from common.readers.config import settings_from
from gateway.client import Client, Subscriber
from ops.admin.client import Admin
from ops.lab.arguments import Symbols, read_arguments

_HUNG_SECONDS: Final = 1800  # long enough for a large recovery or a last snapshot
_LOG_LINES: Final = 20


class Endpoints(TypedDict, total=False):
    """Where an exchange listens. A key is absent if its listener is turned off."""

    orders: list[str]  # one for each gateway
    fix: str
    feed: str  # the quote socket
    pitch: str
    spin: str
    http: str
    console: str  # the address to open in a browser


class Exchange:
    """Starts the daemon on free ports, and stops it. It never outlives this process."""

    def __init__(self, symbols: Symbols = (), **settings: Any) -> None:
        """`symbols` are names, or the path of a list. `settings` are the configuration file's,
        with a dict for each table; `market="sim"` is short for `market={"source": "sim"}`.
        Without `state`, the state is in a temporary directory.
        """
        self._listings, settings = read_arguments(symbols, settings)
        scratch = tempfile.mkdtemp(prefix="halftick-")
        self._remove_scratch = weakref.finalize(self, shutil.rmtree, scratch, ignore_errors=True)
        defaults = {"state": f"{scratch}/state", "port": 0}
        self._settings = settings_from(defaults | settings, Path.cwd())
        self._log = Path(scratch, "log")
        self._process: subprocess.Popen[bytes] | None = None
        self._admin: Admin | None = None
        self.state: Path = self._settings.state
        self.endpoints: Endpoints = {}  # as in `admin status`
        self._is_inherited = False
        forks.in_child(self._disown)

    def __enter__(self) -> Self:
        try:
            self.start()
        except BaseException:
            self.__exit__()
            raise
        return self

    def __exit__(self, *exception: object) -> None:
        if not self._is_inherited:
            self.stop()
            self._remove_scratch()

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
        self._check_not_inherited()
        if self._admin is None:
            raise HalftickError("the exchange is not running")
        return self._admin(*words)

    def client(self, user: str, **options: Any) -> Client:
        """A `Client` that is logged in as `user`. `options` are its keyword arguments."""
        _refuse_latency(options)
        return Client(self.endpoint, user, **options)

    def subscriber(self, **options: Any) -> Subscriber:
        """A `Subscriber` to its feed. `options` are its keyword arguments."""
        _refuse_latency(options)
        if self._settings.pitch.port is None:
            raise BadInput('the feed is off: give the Exchange pitch={"port": 0}')
        if not self.endpoints:
            raise HalftickError("the exchange has not been started")
        return Subscriber(self.endpoints["pitch"], **options)

    def start(self) -> None:
        """Return once it takes orders. After `stop`, it has its state and its ports again."""
        self.stop()
        try:
            self._start()
        except BaseException:
            self.stop()
            raise

    def stop(self) -> None:
        """Stop the exchange cleanly, and wait until it has ended. Its state is kept."""
        self._check_not_inherited()
        admin, self._admin = self._admin, None
        if admin is not None:
            admin.close()
        if process := self._process:
            assert process.stdin is not None and process.stdout is not None
            # Any input stops it. The end of input would not, if a fork of ours had the pipe too.
            with suppress(OSError, ValueError), process.stdin:
                process.stdin.write(b"\0")
            with suppress(ValueError):  # an earlier, interrupted call has closed it
                while _read_line(process):
                    pass
            process.stdout.close()
            process.wait()
        self._process = None

    def _start(self) -> None:
        with self._log.open("ab") as log:
            self._process = process = subprocess.Popen(
                python.command("ops.daemon.serving"),
                bufsize=0,
                stdin=subprocess.PIPE,
                stdout=subprocess.PIPE,
                stderr=log,
                start_new_session=True,
            )
        assert process.stdin is not None and process.stdout is not None
        launch = pickle.dumps((self._settings, self._listings, self.endpoints))
        with suppress(BrokenPipeError):  # it has ended, and the log says why
            while launch:
                launch = launch[process.stdin.write(launch) :]
        if not _read_line(process):
            self.stop()
            lines = self.log.splitlines() or ["it timed out"]
            if process.returncode == BadInput.exit_code:
                raise BadInput(f"the exchange did not start: {lines[-1]}")
            raise HalftickError("\n".join(["the exchange did not start:", *lines[-_LOG_LINES:]]))
        self._admin = Admin(self.state)
        self.endpoints = self.admin("status")["endpoints"]

    def _disown(self) -> None:
        """In a forked child, which must neither keep the exchange alive nor remove its files."""
        self._is_inherited = True
        self._remove_scratch.detach()
        if self._process is not None and self._process.stdin is not None:
            self._process.stdin.close()

    def _check_not_inherited(self) -> None:
        if self._is_inherited:
            raise HalftickError(
                "this Exchange was inherited through a fork; only the process that made it "
                "can start, stop or administer it"
            )


def _refuse_latency(options: dict[str, Any]) -> None:
    if options.pop("latency", 0):
        raise BadInput("only a Simulation has latency in market time; here, use `admin fault`")


def _read_line(process: subprocess.Popen[bytes]) -> bytes:
    """The supervisor's next line of output, or nothing once it has ended or been killed as hung."""
    assert process.stdout is not None
    waiting = select.poll()
    waiting.register(process.stdout, select.POLLIN)
    if not waiting.poll(_HUNG_SECONDS * 1000):
        process.kill()
    return process.stdout.readline()
