"""The far end of a pty, which knows whether anyone has the port open."""

import os
import secrets
import select
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from edge_runtime.system.files import writing
from firmware_bridge.errors import InputError, LinkError

_DRAIN_S = 10
_DRAINED_FOR_S = 0.2
_PTY_NAMES = ("/dev/pts/", "/dev/ttys")


class Terminal:
    def __init__(self) -> None:
        if not hasattr(os, "openpty"):
            raise LinkError("this system has no pseudo-terminals.\nRun this on Linux.")
        import tty

        self._master, slave = os.openpty()
        self.name = os.ttyname(slave)
        tty.setraw(slave)
        os.close(slave)  # The master reads as hung up until someone else opens it.
        os.set_blocking(self._master, False)

    def read(self) -> bytes | None:
        """None while nobody listens."""
        try:
            return os.read(self._master, 4096) or None
        except BlockingIOError:
            return b""
        except OSError:
            return None

    def write(self, data: bytes) -> bytes:
        """Returns what there was no room for."""
        with suppress(OSError):
            return data[os.write(self._master, data) :]
        return data

    def wait(self, timeout_s: float, *, to_write: bool) -> None:
        select.select([self._master], [self._master] if to_write else [], [], timeout_s)

    def drain(self) -> None:
        """Closing would throw away what the listener has not read yet."""
        slave = os.open(self.name, os.O_RDONLY | os.O_NOCTTY | os.O_NONBLOCK)
        try:
            began = unread_at = time.monotonic()
            while (now := time.monotonic()) < min(began + _DRAIN_S, unread_at + _DRAINED_FOR_S):
                if select.select([slave], [], [], 0)[0]:
                    unread_at = now
                time.sleep(0.02)
        finally:
            os.close(slave)

    def close(self) -> None:
        os.close(self._master)


@contextmanager
def linked(path: Path, port: str) -> Iterator[None]:
    """Let `path` lead to `port`. Only a link to a pty, as a killed run leaves, is replaced."""
    stale = path.is_symlink() and str(path.readlink()).startswith(_PTY_NAMES)
    if os.path.lexists(path) and not stale:
        raise InputError(f"{path} exists, and would be lost.\nChoose another --symlink.")
    with writing(path):
        draft = path.with_name(f".{secrets.token_hex(6)}.part")
        draft.symlink_to(port)
        draft.replace(path)
    try:
        yield
    finally:
        with suppress(OSError):
            if str(path.readlink()) == port:
                path.unlink()
