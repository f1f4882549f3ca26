"""An amplifier's port, which may come and go, and never keeps its reader waiting."""

import os
import queue
import threading
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

import serial

from firmware_bridge.errors import LinkError
from firmware_bridge.transport.link import open_port

_REOPEN_EVERY_S = 0.5
_FIRST_TRY_S = 1.0
_LISTEN_S = 0.05
_READ_BYTES = 65536


@dataclass(frozen=True)
class _Opened:
    port: serial.SerialBase
    was_idle: bool


class AmplifierPort:
    """Opening and closing may take seconds, so a thread does both.

    `failure` says why the port is not open, in the words of a LinkError.
    """

    def __init__(self, name: str, baud: int) -> None:
        self.name, self._baud = name, baud
        self.failure: str | None = None
        self._port: serial.SerialBase | None = None
        self._opened: queue.SimpleQueue[_Opened] = queue.SimpleQueue()
        self._tried, self._dropped, self._closed = (threading.Event() for _ in range(3))
        self._opener = threading.Thread(target=self._stay_open, name="amplifier port", daemon=True)
        self._opener.start()
        self._tried.wait(_FIRST_TRY_S)

    @property
    def connected(self) -> bool:
        return self._port is not None

    def connect(self) -> bool | None:
        """Take up a newly opened port, and say whether it was idle at first. None without one."""
        if self._opened.empty() or self._closed.is_set():
            return None
        opened = self._opened.get()
        self._port = opened.port
        return opened.was_idle

    def read(self) -> bytes:
        data = bytearray()
        try:
            while self._port is not None and len(data) < _READ_BYTES:
                if not (more := self._port.read(_READ_BYTES - len(data))):
                    break
                data += more
        except OSError:
            self.drop()
        return bytes(data)

    def write(self, data: bytes) -> None:
        """What the other end has no room for is dropped: it may never read."""
        if self._port is not None:
            with suppress(OSError):
                if isinstance(self._port, serial.Serial) and os.name == "posix":
                    os.write(self._port.fileno(), data)  # pyserial would wait for room.
                else:
                    self._port.write(data)

    def moved(self) -> bool:
        """Whether the name, such as a symlink, now leads to another port than the open one."""
        with suppress(OSError):
            if self._port is not None:
                return not os.path.samestat(os.fstat(self._port.fileno()), Path(self.name).stat())
        return False

    def drop(self) -> None:
        """Close the port, and open it again."""
        if self._port is not None:
            self._port = None
            self._dropped.set()

    def close(self) -> None:
        self._port = None
        self._closed.set()
        self._dropped.set()
        self._opener.join(_FIRST_TRY_S)

    def _stay_open(self) -> None:
        while not self._closed.is_set():
            try:
                with suppress(OSError), open_port(self.name, self._baud, exclusive=True) as port:
                    self._lend(port)
            except LinkError as error:
                self.failure = str(error)
            self._tried.set()
            self._closed.wait(_REOPEN_EVERY_S)

    def _lend(self, port: serial.SerialBase) -> None:
        self._closed.wait(_LISTEN_S)
        self._opened.put(_Opened(port, was_idle=not port.in_waiting))
        self.failure = None
        self._tried.set()
        self._dropped.wait()
        self._dropped.clear()
