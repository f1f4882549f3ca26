"""Tell systemd that the device lives, by its notify protocol. Without systemd this does nothing."""

import os
import socket
import time
from contextlib import suppress

_BEAT_EVERY_S = 1.0


class Watchdog:
    """The loop that detects must feed it, so that a hang there gets the program restarted."""

    def __init__(self) -> None:
        _notify("READY=1")
        self._fed_at = -_BEAT_EVERY_S

    def feed(self) -> None:
        if (now := time.monotonic()) - self._fed_at >= _BEAT_EVERY_S:
            self._fed_at = now
            _notify("WATCHDOG=1")


def allow_start_time(seconds: int) -> None:
    _notify(f"EXTEND_TIMEOUT_USEC={seconds * 10**6}")


def _notify(message: str) -> None:
    if address := os.environ.get("NOTIFY_SOCKET"):
        with suppress(OSError), socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as line:
            line.setblocking(False)
            line.sendto(message.encode(), "\0" + address[1:] if address[0] == "@" else address)
