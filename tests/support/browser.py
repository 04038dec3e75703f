"""Headless Chromium, driven by the few WebDriver calls that the page tests need."""

import base64
import json
import os
import subprocess
import urllib.error
import urllib.request

from support.broker import free_port, wait_for
from support.needs import program

FLAGS = [
    "--headless",
    "--disable-gpu",
    "--disable-quic",
    "--no-first-run",
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-sync",
    "--disable-dev-shm-usage",
    "--no-proxy-server",
    "--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1",  # offline, as in a plant
]


class Browser:
    def __init__(self, folder):
        flags = [*FLAGS, f"--user-data-dir={folder}"]
        if hasattr(os, "geteuid") and os.geteuid() == 0:
            flags.append("--no-sandbox")  # Chromium refuses to start as root with it
        self._options = {"binary": program("chromium"), "args": flags}
        self._driver = program("chromedriver")
        self._direct = urllib.request.build_opener(urllib.request.ProxyHandler({}))

    def __enter__(self):
        port = free_port()
        self._process = subprocess.Popen([self._driver, f"--port={port}", "--silent"])
        self._url = f"http://127.0.0.1:{port}"
        wanted = {"goog:chromeOptions": self._options, "goog:loggingPrefs": {"browser": "ALL"}}
        try:
            wait_for(self._ready)
            session = self._call("/session", {"capabilities": {"alwaysMatch": wanted}})
        except BaseException:
            self._end()
            raise
        self._url += f"/session/{session['sessionId']}"
        return self

    def __exit__(self, *_):
        try:
            self._call("", method="DELETE")
        finally:
            self._end()

    def _end(self):
        self._process.terminate()
        self._process.wait()

    def _ready(self):
        try:
            return self._call("/status")["ready"]
        except OSError:
            return False

    def _call(self, path, body=None, method=None):
        data = None if body is None else json.dumps(body).encode()
        request = urllib.request.Request(self._url + path, data, method=method)
        with self._direct.open(request, timeout=120) as response:
            return json.load(response)["value"]

    def _element(self, selector):
        found = self._call("/element", {"using": "css selector", "value": selector})
        return f"/element/{next(iter(found.values()))}"

    def devtools(self, command, **parameters):
        return self._call("/goog/cdp/execute", {"cmd": command, "params": parameters})

    def resize(self, width, height):
        self.devtools(
            "Emulation.setDeviceMetricsOverride",
            width=width,
            height=height,
            deviceScaleFactor=1,
            mobile=width < 600,
        )

    def open(self, url):
        self._call("/url", {"url": url})

    def value(self, expression):
        return self._call("/execute/sync", {"script": f"return {expression}", "args": []})

    def texts(self, selector):
        found = f"[...document.querySelectorAll({json.dumps(selector)})]"
        return self.value(f"{found}.filter(e => e.checkVisibility()).map(e => e.textContent)")

    def follow(self, selector):
        # In one step, since the page may replace the link between finding and clicking it.
        self.open(self.value(f"document.querySelector({json.dumps(selector)}).href"))

    def type(self, selector, text):
        self._call(f"{self._element(selector)}/value", {"text": text})

    def click(self, selector):
        """With the pointer, so it fails on what is hidden or covered."""

        def clicked():
            try:
                self._call(f"{self._element(selector)}/click", {})
            except urllib.error.HTTPError as error:
                if json.load(error)["value"]["error"] != "stale element reference":
                    raise
                return False  # a refresh replaced it meanwhile
            return True

        wait_for(clicked)

    def submit(self, selector):
        """Press a form's button, and wait for the page that answers."""
        self.value("(window.left = true)")
        self.click(selector)
        wait_for(lambda: self.value("!window.left && document.readyState == 'complete'"))

    def drag(self, start, end, pointer="mouse"):
        def move(x, y):
            return {"type": "pointerMove", "x": round(x), "y": round(y), "duration": 50}

        down, up = ({"type": kind, "button": 0} for kind in ("pointerDown", "pointerUp"))
        source = {"type": "pointer", "id": pointer, "parameters": {"pointerType": pointer}}
        steps = [move(*start), down, move(*end), up]
        self._call("/actions", {"actions": [source | {"actions": steps}]})

    def complaints(self):
        """Script errors, refused styles and failed loads since the last call."""
        entries = self._call("/se/log", {"type": "browser"})
        return [entry["message"] for entry in entries if entry["level"] == "SEVERE"]

    def page_width(self):
        return self.value("document.documentElement.scrollWidth")

    def screenshot(self):
        return base64.b64decode(self._call("/screenshot"))
