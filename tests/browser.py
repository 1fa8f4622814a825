"""Headless Chromium, driven through the DevTools protocol on a pair of pipes."""

import json
import os
import shutil
import signal
import subprocess
import time
from contextlib import contextmanager, suppress
from pathlib import Path

CHROMIUM = os.name == "posix" and (shutil.which("chromium") or shutil.which("chromium-browser"))
PATIENCE = 120  # seconds; only ever spent if something hangs
FLAGS = """--headless --disable-gpu --remote-debugging-pipe --no-first-run --disable-sync
--disable-background-networking --disable-component-update --disable-quic
--disable-smooth-scrolling --disable-dev-shm-usage"""
KEY_CODES = {"Tab": 9, "PageDown": 34, "End": 35, "Home": 36}
KEY_CODES |= {"ArrowLeft": 37, "ArrowRight": 39, "ArrowDown": 40}


@contextmanager
def chromium(profile):
    command = [CHROMIUM, *FLAGS.split(), "--host-resolver-rules=MAP * ~NOTFOUND"]
    command += [f"--user-data-dir={profile}"]
    command += ["--no-sandbox"] * (os.geteuid() == 0)  # it refuses to start as root otherwise
    # Chromium reads the protocol from descriptor 3 and answers on 4.
    shell = ["sh", "-c", 'exec "$@" 3<&0 4>&1 >/dev/null 2>&1', "sh"]
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
    with subprocess.Popen(shell + command, start_new_session=True, **pipes) as process:
        try:
            yield Tab(process)
        finally:
            with suppress(ProcessLookupError):
                os.killpg(process.pid, signal.SIGKILL)


class Tab:
    def __init__(self, process):
        self._process, self._count, self._session, self._unread = process, 0, {}, bytearray()
        self.events = []
        target = self.call("Target.createTarget", url="about:blank")
        self._session = self.call("Target.attachToTarget", flatten=True, **target)
        for domain in "Page", "Runtime", "Log":
            self.call(f"{domain}.enable")

    def call(self, method, **parameters):
        self._count += 1
        message = {"id": self._count, "method": method, "params": parameters} | self._session
        self._process.stdin.write(json.dumps(message).encode() + b"\0")
        self._process.stdin.flush()
        while (answer := self._receive()).get("id") != self._count:
            self.events.append(answer)
        assert "error" not in answer, answer
        return answer["result"]

    def _receive(self):
        while (end := self._unread.find(0)) < 0:
            data = self._process.stdout.read1()
            assert data, "Chromium has ended"
            self._unread += data
        message = json.loads(self._unread[:end])
        del self._unread[: end + 1]
        return message

    def open(self, path, width=1280, height=800, touch=False):
        size = {"width": width, "height": height, "deviceScaleFactor": 1, "mobile": touch}
        self.call("Emulation.setDeviceMetricsOverride", **size)
        self.call("Emulation.setTouchEmulationEnabled", enabled=touch)
        for url in "about:blank", Path(path).absolute().as_uri():
            self.events.clear()
            self.call("Page.navigate", url=url)
            self.wait(f"location.href == {json.dumps(url)} && document.readyState == 'complete'")
        self.settle()

    def complaints(self):
        """Errors of the page's script, and whatever its security policy refused to load."""
        kinds = "Runtime.exceptionThrown", "Log.entryAdded"
        return [event["params"] for event in self.events if event.get("method") in kinds]

    def value(self, expression):
        answer = self.call(
            "Runtime.evaluate", expression=expression, returnByValue=True, awaitPromise=True
        )
        assert "exceptionDetails" not in answer, answer
        return answer["result"].get("value")

    def wait(self, condition):
        deadline = time.monotonic() + PATIENCE
        while not self.value(condition):
            assert time.monotonic() < deadline, f"it never happened: {condition}"
            time.sleep(0.01)

    def settle(self):
        """Wait until what was done has been laid out and drawn."""
        for _ in range(3):
            self.value("new Promise(requestAnimationFrame)")

    def box(self, selector):
        element = f"document.querySelector({json.dumps(selector)})"
        return self.value(f"{element}.getBoundingClientRect().toJSON()")

    def show(self, selector):
        self.value(f"document.querySelector({json.dumps(selector)}).scrollIntoView()")
        self.settle()
        return self.box(selector)

    def press(self, key):
        code = KEY_CODES.get(key) or ord(key.upper())
        for kind in "keyDown", "keyUp":
            self.call("Input.dispatchKeyEvent", type=kind, key=key, windowsVirtualKeyCode=code)
        self.settle()

    def drag(self, *points):
        """Press the mouse's button at the first point, and let go at the last."""
        steps = [("mousePressed", points[0]), *(("mouseMoved", it) for it in points[1:])]
        for kind, (x, y) in [*steps, ("mouseReleased", points[-1])]:
            button = {"button": "left", "buttons": int(kind != "mouseReleased"), "clickCount": 1}
            self.call("Input.dispatchMouseEvent", type=kind, x=x, y=y, **button)
        self.settle()

    def swipe(self, *points):
        for index, (x, y) in enumerate(points):
            kind = "touchMove" if index else "touchStart"
            self.call("Input.dispatchTouchEvent", type=kind, touchPoints=[{"x": x, "y": y}])
        self.call("Input.dispatchTouchEvent", type="touchEnd", touchPoints=[])
        self.settle()

    def click(self, selector):
        box = self.show(selector)
        self.drag((box["left"] + 5, box["top"] + 8))
