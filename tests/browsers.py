"""Browsers that can ask no outside host: Chromium's arguments, and Firefox over WebDriver BiDi.

Playwright drives only its own build of Firefox, so the system's is spoken to directly.
"""

import base64
import itertools
import json
import os
import signal
import socket
import subprocess
import time
from contextlib import contextmanager

from websockets.sync.client import connect

# Both browsers find this name on loopback, yet give it none of the trust that they give localhost.
LAN_NAME = f"{socket.gethostname().lower().partition('.')[0]}.local"
CHROMIUM_ARGUMENTS = [
    "--no-proxy-server",
    f"--host-resolver-rules=MAP {LAN_NAME} 127.0.0.1, MAP * ~NOTFOUND, "
    "EXCLUDE localhost, EXCLUDE 127.0.0.1",
]
_PATIENCE_S = 120


class Firefox:
    """One tab. `errors` are the page's uncaught errors and what it wrote to the console."""

    def __init__(self, connection, downloads):
        self.downloads, self.errors = downloads, []
        self._connection, self._numbers = connection, itertools.count()
        self._ask("session.new", capabilities={})
        self._ask("session.subscribe", events=["log.entryAdded"])
        self._tab = {"context": self._ask("browsingContext.getTree")["contexts"][0]["context"]}

    def goto(self, url, width=1280, height=900):
        size = {"width": width, "height": height}
        self._ask("browsingContext.setViewport", **self._tab, viewport=size)
        self._ask("browsingContext.navigate", **self._tab, url=url, wait="complete")

    def evaluate(self, expression):
        """The value of a JavaScript expression, or of the promise that it gives."""
        script = f"(async () => JSON.stringify((await ({expression})) ?? null))()"
        return json.loads(self._run(script)["value"])

    def until(self, expression):
        deadline = time.monotonic() + _PATIENCE_S / 2
        while not (value := self.evaluate(expression)):
            assert time.monotonic() < deadline, f"{expression}: {self.text('body')} {self.errors}"
            time.sleep(0.05)
        return value

    def text(self, selector):
        return self.evaluate(f"document.querySelector({selector!r})?.innerText")

    def until_text(self, selector, words):
        self.until(f"document.querySelector({selector!r})?.innerText.includes({words!r})")

    def click(self, selector):
        """With the pointer, so that a hidden or covered element gets nothing."""
        found = f"document.querySelector({selector!r})"
        self.until(f"{found}?.checkVisibility()")
        self.evaluate(f"{found}.scrollIntoView({{block: 'center'}})")
        origin = {"type": "element", "element": {"sharedId": self._run(found)["sharedId"]}}
        move = {"type": "pointerMove", "x": 0, "y": 0, "origin": origin}
        self._act(
            "pointer", [move, *({"type": f"pointer{k}", "button": 0} for k in ("Down", "Up"))]
        )

    def type(self, keys):
        """Keys without a letter have WebDriver's codes: U+E007 is Enter, and U+E014 Right."""
        self._act("key", [{"type": t, "value": key} for key in keys for t in ("keyDown", "keyUp")])

    def screenshot(self):
        return base64.b64decode(self._ask("browsingContext.captureScreenshot", **self._tab)["data"])

    def pdf(self):
        return base64.b64decode(self._ask("browsingContext.print", **self._tab)["data"])

    def _act(self, kind, actions):
        source = {"type": kind, "id": kind, "actions": actions}
        self._ask("input.performActions", **self._tab, actions=[source])

    def _run(self, script):
        answer = self._ask(
            "script.evaluate", expression=script, target=self._tab, awaitPromise=True
        )
        assert answer["type"] == "success", answer["exceptionDetails"]["text"]
        return answer["result"]

    def _ask(self, method, **params):
        number = next(self._numbers)
        self._connection.send(json.dumps({"id": number, "method": method, "params": params}))
        while (answer := json.loads(self._connection.recv(_PATIENCE_S))).get("id") != number:
            if answer.get("method") == "log.entryAdded":
                self.errors.append(answer["params"]["text"])
        assert answer["type"] == "success", answer
        return answer["result"]


@contextmanager
def launch_firefox(program, profile):
    with socket.socket() as dead_proxy, (profile / "log").open("w") as log:
        dead_proxy.bind(("127.0.0.1", 0))
        _write_preferences(profile, dead_proxy.getsockname()[1])
        command = [program, "--headless", "--profile", profile, "--remote-debugging-port", "0"]
        options = {"stdout": log, "stderr": log, "env": {**os.environ, "HOME": str(profile)}}
        with subprocess.Popen(command, start_new_session=True, **options) as process:
            try:
                url = _address(process, profile / "log")
                with connect(url, proxy=None, max_size=None, ping_interval=None) as connection:
                    yield Firefox(connection, profile / "downloads")
            finally:
                os.killpg(process.pid, signal.SIGKILL)


def _write_preferences(profile, proxy_port):
    """All but loopback goes to a proxy that never listens, and no name is looked up."""
    (profile / "downloads").mkdir()
    preferences = {
        "network.proxy.type": 1,
        **{f"network.proxy.{scheme}": "127.0.0.1" for scheme in ("http", "ssl")},
        **{f"network.proxy.{scheme}_port": proxy_port for scheme in ("http", "ssl")},
        "network.proxy.failover_direct": False,
        "network.proxy.allow_bypass": False,
        "network.proxy.no_proxies_on": LAN_NAME,
        "network.dns.forceResolve": "127.0.0.1",
        "network.trr.mode": 5,
        "browser.download.folderList": 2,
        "browser.download.dir": str(profile / "downloads"),
    }
    lines = (f"user_pref({json.dumps(k)}, {json.dumps(v)});\n" for k, v in preferences.items())
    (profile / "user.js").write_text("".join(lines))


def _address(process, log):
    deadline = time.monotonic() + _PATIENCE_S
    while not (said := log.read_text().partition("BiDi listening on ")[2]).count("\n"):
        assert process.poll() is None and time.monotonic() < deadline, log.read_text()
        time.sleep(0.05)
    return f"{said.split()[0]}/session"
