"""Runs the real QuickFIX engine (`quickfix_client.py`) from the configuration that we ship."""

import re
import subprocess
import sys
import time
from collections import defaultdict
from importlib.resources import files
from importlib.util import find_spec
from pathlib import Path
from threading import Thread

import pytest

from support.daemon import until
from support.fix import fields, show
from support.fix_dictionary import dictionary_path

needs_quickfix = pytest.mark.skipif(
    find_spec("quickfix") is None, reason="quickfix-ssl has a wheel only for CPython 3.11 on Linux"
)


class QuickFix:
    """`events` has the messages that it has "sent", and received as "admin" or as a "report"."""

    def __init__(
        self, directory, port, version="FIX.4.2", dialect="halftick", user="alice", **more
    ):
        """The dialect chooses the dictionary. `more` are settings of QuickFIX."""
        far = time.strftime("%H:%M:%S", time.gmtime(time.time() + 43_200))
        settings = {
            "SocketConnectPort": port,
            "BeginString": version,
            "SenderCompID": user,
            "DataDictionary": dictionary_path(dialect, version),
            "StartTime": far,  # so that its session day does not end in the middle of a test
            "EndTime": far,
        }
        configuration = (files("gateway.fix") / "initiator.cfg").read_text()
        for name, value in (settings | more).items():
            configuration, count = re.subn(f"(?m)^{name}=.*", f"{name}={value}", configuration)
            configuration += "" if count else f"{name}={value}\n"
        directory.mkdir(exist_ok=True)
        (directory / "initiator.cfg").write_text(configuration)
        self.events = defaultdict(list)
        self._directory = directory

    def __enter__(self):
        script = Path(__file__).with_name("quickfix_client.py")
        pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True}
        command = [sys.executable, "-P", script, "sesame"]
        self.process = subprocess.Popen(command, cwd=self._directory, **pipes)
        self._listener = Thread(target=self._listen)
        self._listener.start()
        return self

    def __exit__(self, *exception):
        self.process.kill()
        self._listener.join()
        self.process.communicate()

    def send(self, text):
        print(text, file=self.process.stdin, flush=True)

    def wait_for_logon(self, count=1):
        until(lambda: len(self.events["logon"]) >= count)

    def reports(self, name, count=0, tags=(150,)):
        """Those with this ClOrdID, once there are `count` of them."""

        def so_far():
            mine = (report for report in self.events["report"] if report.get(11) == name)
            return [show(report, *tags).replace("|31=0", "") for report in mine]

        until(lambda: len(so_far()) >= count)
        return so_far()

    def rejects(self):
        """The Rejects and BusinessMessageRejects that it has sent."""
        return [message for message in self.events["sent"] if message[35] in ("3", "j")]

    def _listen(self):
        for line in self.process.stdout:
            event, text = line.rstrip("\n").split(" ", 1)
            self.events[event].append(fields(text) if text else None)
