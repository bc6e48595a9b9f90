"""Drives Chromium through the DevTools protocol, on a pair of pipes. It needs no driver and no port."""

import json
import os
import select
import shutil
import subprocess
from contextlib import contextmanager

import pytest

_FLAGS = """--headless --disable-gpu --disable-quic --no-first-run --disable-background-networking
--disable-component-update --disable-sync --mute-audio --remote-debugging-pipe --window-size=1300,900"""
_PATIENCE = 120  # seconds


class Browser:
    def __init__(self, process):
        self.process, self.number, self.unread, self.session = process, 0, b"", {}

    def call(self, method, **parameters):
        self.number += 1
        message = {"id": self.number, "method": method, "params": parameters, **self.session}
        self.process.stdin.write(json.dumps(message).encode() + b"\0")
        reply = self.wait_for(lambda reply: reply.get("id") == self.number)
        assert "error" not in reply, reply
        return reply["result"]

    def wait_for(self, is_wanted):
        while True:
            while b"\0" not in self.unread:
                assert select.select([self.process.stdout], [], [], _PATIENCE)[0], (
                    "the browser does not answer"
                )
                more = self.process.stdout.read(1 << 16)
                assert more, "the browser has stopped"
                self.unread += more
            message, self.unread = self.unread.split(b"\0", 1)
            if is_wanted(reply := json.loads(message)):
                return reply

    def evaluate(self, script):
        result = self.call("Runtime.evaluate", expression=script, returnByValue=True, awaitPromise=True)
        assert "exceptionDetails" not in result, result
        return result["result"].get("value")

    def click(self, selector):
        """With the mouse, on whatever is uppermost in the middle of the element."""
        box = self.evaluate(
            f"document.querySelector({json.dumps(selector)}).getBoundingClientRect().toJSON()"
        )
        place = {"x": box["x"] + box["width"] / 2, "y": box["y"] + box["height"] / 2}
        for kind in ("mousePressed", "mouseReleased"):
            self.call("Input.dispatchMouseEvent", type=kind, button="left", clickCount=1, **place)


@contextmanager
def open_page(path, scratch):
    program = next(filter(None, map(shutil.which, ("chromium", "chromium-browser", "google-chrome"))), None)
    if not program or os.name != "posix":
        pytest.skip("needs Chromium on the PATH")
    flags = [*_FLAGS.split(), f"--user-data-dir={scratch}", *["--no-sandbox"] * (os.geteuid() == 0)]
    # Chromium reads the protocol from descriptor 3, and writes it to 4.
    command = [
        "sh",
        "-c",
        'exec "$@" 3<&0 4>&1 </dev/null >/dev/null 2>&1',
        "sh",
        program,
        *flags,
        "about:blank",
    ]
    with subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, bufsize=0) as process:
        try:
            browser = Browser(process)
            target = browser.call("Target.createTarget", url="about:blank")
            browser.session = browser.call("Target.attachToTarget", flatten=True, **target)
            browser.call("Page.enable")
            browser.call("Page.navigate", url=path.as_uri())
            browser.wait_for(lambda event: event.get("method") == "Page.loadEventFired")
            yield browser
        finally:
            process.terminate()
