"""Headless Chromium, driven through chromedriver's WebDriver protocol on loopback."""

import json
import os
import re
import shutil
import signal
import subprocess
from contextlib import contextmanager
from http.client import HTTPConnection

import pytest

ENTER = "\ue007"

_ELEMENT = "element-6066-11e4-a52e-4f735466cecf"  # WebDriver's key for an element's id
_FLAGS = [
    "--headless",
    "--disable-gpu",
    "--disable-quic",
    "--no-first-run",
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-sync",
    "--disable-dev-shm-usage",  # a container's is too small
    "--window-size=1360,900",
]


@contextmanager
def chromium():
    """A `Browser`. Without Chromium the test is skipped, except in CI, where it fails."""
    binary, driver = shutil.which("chromium"), shutil.which("chromedriver")
    if not (binary and driver):
        give_up = pytest.fail if os.environ.get("CI") == "true" else pytest.skip
        give_up("needs chromium and chromedriver (Debian: apt-get install chromium-driver)")
    flags = [*_FLAGS, "--no-sandbox"] if os.geteuid() == 0 else _FLAGS
    with subprocess.Popen(
        [driver, "--port=0"], stdout=subprocess.PIPE, text=True, process_group=0
    ) as process:
        try:
            started = (re.search(r"successfully on port (\d+)", line) for line in process.stdout)
            browser = Browser(int(next(filter(None, started))[1]), binary, flags)
            try:
                yield browser
            finally:
                browser.call("DELETE", "")
        finally:
            os.killpg(process.pid, signal.SIGKILL)


class Browser:
    def __init__(self, port, binary, flags):
        self._port = port
        self._session = "/session"
        wanted = {
            "goog:chromeOptions": {"binary": binary, "args": flags},
            "goog:loggingPrefs": {"browser": "SEVERE"},
            "timeouts": {"implicit": 60_000},  # for an element to appear
        }
        opened = self.call("POST", "", capabilities={"alwaysMatch": wanted})
        self._session += f"/{opened['sessionId']}"

    def call(self, method, path, **arguments):
        connection = HTTPConnection("127.0.0.1", self._port)
        body = json.dumps(arguments) if method == "POST" else None
        connection.request(method, self._session + path, body)
        response = connection.getresponse()
        value = json.load(response)["value"]
        connection.close()
        assert response.status == 200, value["message"]
        return value

    def open(self, address):
        self.call("POST", "/url", url=address)

    def run(self, script, *arguments):
        return self.call("POST", "/execute/sync", script=script, args=arguments)

    def texts(self, selector):
        """What a reader sees in each element that matches, with white space made plain."""
        script = "return [...document.querySelectorAll(arguments[0])].map((e) => e.innerText)"
        return [" ".join(text.split()) for text in self.run(script, selector)]

    def click(self, selector):
        self.call("POST", f"{self._find('css selector', selector)}/click")

    def press(self, label, within="main"):
        button = self._find("xpath", f"//{within}//button[normalize-space()='{label}']")
        self.call("POST", f"{button}/click")

    def type(self, selector, keys):
        self.call("POST", f"{self._find('css selector', selector)}/value", text=keys)

    def errors(self):
        """Uncaught exceptions and breaches of the Content-Security-Policy, since the last call."""
        entries = self.call("POST", "/se/log", type="browser")
        return [entry["message"] for entry in entries if entry["source"] != "network"]

    def _find(self, using, value):
        return f"/element/{self.call('POST', '/element', using=using, value=value)[_ELEMENT]}"
