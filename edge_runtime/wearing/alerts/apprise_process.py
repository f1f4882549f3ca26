"""Apprise in a child process: it is as large as the detector, and a service may hang."""

import json
import subprocess
import sys
import threading
from contextlib import suppress
from pathlib import Path
from typing import Literal

Answer = Literal["accepted", "refused", "no_answer"]
"""A service that cannot be reached at all counts as having refused."""

PATIENCE_S = 30.0
_ANSWERS: dict[bytes, Answer] = {b"y": "accepted", b"n": "refused"}
_PROGRAM = Path(__file__).with_name("apprise_child.py")
# For each URL, the plugin that a child last named. The check at start fills it.
_plugins: dict[str, str] = {}


class AppriseProcess:
    """Starts the child when needed, and keeps it until `rest`, so that a backlog goes quickly."""

    def __init__(self) -> None:
        self._child: subprocess.Popen[bytes] | None = None
        self._lock = threading.Lock()
        self._closed = False

    def understands(self, url: str) -> bool | None:
        """None if the child gave no answer."""
        answer = self._ask({"url": url})
        return None if answer == "no_answer" else answer == "accepted"

    def send(self, url: str, title: str, body: str, tone: str) -> Answer:
        return self._ask({"url": url, "title": title, "body": body, "tone": tone})

    def rest(self) -> None:
        with self._lock:
            child, self._child = self._child, None
        if child is not None:
            with suppress(OSError), child:
                child.kill()

    def close(self) -> None:
        """Another thread may call this, to end a wait."""
        self._closed = True
        self.rest()

    def _ask(self, request: dict[str, str]) -> Answer:
        answer, request["plugin"] = b"", _plugins.get(request["url"], "")
        # No memory for a process or a thread, or a pipe that `close` has shut.
        with suppress(OSError, RuntimeError, ValueError):
            child = self._started()
            assert child.stdin is not None and child.stdout is not None
            timer = threading.Timer(PATIENCE_S, child.kill)
            timer.daemon = True
            timer.start()
            try:
                child.stdin.write(json.dumps(request).encode() + b"\n")
                child.stdin.flush()
                answer = child.stdout.readline()
            finally:
                timer.cancel()
        _plugins[request["url"]] = answer[1:].decode().strip()
        if not answer:
            self.rest()
        return _ANSWERS.get(answer[:1], "no_answer")

    def _started(self) -> "subprocess.Popen[bytes]":
        with self._lock:
            if self._closed:
                raise ValueError("closed")
            if self._child is None:
                self._child = subprocess.Popen(
                    # By path: with -m, files in the working folder could shadow a library.
                    [sys.executable, str(_PROGRAM)],
                    stdin=subprocess.PIPE,
                    stdout=subprocess.PIPE,
                    stderr=subprocess.DEVNULL,  # Apprise's errors quote URLs.
                    start_new_session=True,  # Ctrl-C must not end the last message.
                )
            return self._child
