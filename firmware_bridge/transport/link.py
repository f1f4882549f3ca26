"""A pyserial port that sends and receives frames."""

import errno
import os
import queue
import re
import select
import sys
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

import serial

from firmware_bridge.errors import LinkError, LinkLost
from firmware_bridge.protocol.framing import Frame, FrameParser
from firmware_bridge.transport import DEFAULT_BAUD

BITS_PER_BYTE = 10  # 8N1: a start bit, eight data bits and a stop bit.
POLL_S = 0.002  # For ports that cannot be waited on.

_READ_BYTES = 65536
_KEPT_BYTES = 512
_BUSY = "is busy: another program has it open.\nClose that program, then try again."
_OPEN_FAILURES = {
    errno.ENOENT: "does not exist.\nCheck the cable, and see `ictalink ports`.",
    errno.EBUSY: _BUSY,
    errno.EAGAIN: _BUSY,
}
_PORT_FAULTS: tuple[type[Exception], ...] = (OSError, ValueError, OverflowError, TypeError)
if sys.platform != "win32":
    import termios

    _PORT_FAULTS += (termios.error,)


class Link:
    """Frames over an open port. Host and device use the same class."""

    def __init__(self, port: serial.SerialBase, name: str) -> None:
        self.name = name
        self.baud: int = port.baudrate
        self.bytes_received = 0
        self.last_bytes = b""
        self.overhear: Callable[[list[Frame]], None] | None = None
        self._parser = FrameParser()
        self._sending = threading.Lock()
        self._closed = False
        self._use(port)

    @property
    def bad_frames(self) -> int:
        return self._parser.bad_frames

    @property
    def is_pty(self) -> bool:
        """A pseudo-terminal moves bytes as fast as it can, whatever its baud rate."""
        return _is_pty(self.name)

    @property
    def has_baud(self) -> bool:
        return not self.name.lower().startswith(("socket://", "loop://"))

    def wire_time_s(self, size_bytes: int) -> float:
        return size_bytes * BITS_PER_BYTE / self.baud

    def set_baud(self, baud: int) -> bool:
        """Returns whether the port can do that rate."""
        with suppress(*_PORT_FAULTS):
            self._port.baudrate = baud
            self.baud = baud
        return self.baud == baud

    def send(self, *frames: Frame) -> None:
        self.write(b"".join(frame.encode() for frame in frames))

    def write(self, data: bytes) -> None:
        with self._faults(), self._sending:
            self._port.write(data)

    def receive(self, timeout_s: float) -> list[Frame]:
        """Wait up to `timeout_s` for bytes, and return the frames that they complete."""
        with self._faults():
            return self._take(self._read(timeout_s))

    def _take(self, data: bytes) -> list[Frame]:
        if not data:
            return []
        self.bytes_received += len(data)
        self.last_bytes = (self.last_bytes + data[-_KEPT_BYTES:])[-_KEPT_BYTES:]
        frames = self._parser.feed(data)
        if self.overhear is not None:
            self.overhear(frames)
        return frames

    def reopen(self) -> None:
        """After an unplug, the name leads to a new port."""
        if self._closed:  # By its owner, as after Ctrl-C, while another thread still used it.
            raise LinkError(f"the link on {self.name} has been closed.\nOpen it again.")
        with suppress(OSError):
            self._port.close()
        self._use(open_port(self.name, self.baud, exclusive=True))

    def close(self) -> None:
        self._closed = True
        with suppress(OSError):
            self._port.close()

    def _use(self, port: serial.SerialBase) -> None:
        self._port = port
        try:
            self.descriptor: int | None = port.fileno()
        except OSError:
            self.descriptor = None

    def _read(self, timeout_s: float) -> bytes:
        if timeout_s > 0 and self.descriptor is not None:
            select.select([self.descriptor], [], [], timeout_s)
        elif timeout_s > 0 and not self._port.in_waiting:
            time.sleep(min(timeout_s, POLL_S))
        data = bytearray(self._port.read(_READ_BYTES))
        # Without a timeout, pyserial's RFC 2217 client gives one byte at a time.
        while self.descriptor is None and len(data) < _READ_BYTES and self._port.in_waiting:
            data += self._port.read(_READ_BYTES)
        return bytes(data)

    @contextmanager
    def _faults(self) -> Iterator[None]:
        try:
            yield
        except OSError as error:
            raise LinkLost(
                f"the link on {self.name} broke ({error}).\n"
                "Check the cable and that the other end is running."
            ) from error


class Relay(Link):
    """Stands in front of another link, which keeps the port."""

    def __init__(self, link: Link) -> None:
        super().__init__(link._port, link.name)
        self._link = link

    def send(self, *frames: Frame) -> None:
        self._link.send(*frames)

    def write(self, data: bytes) -> None:
        self._link.write(data)

    def reopen(self) -> None:
        self._link.reopen()


class Tap(Relay):
    """A second thread's use of a link. It hears the frames that the first thread receives."""

    def __init__(self, link: Link) -> None:
        super().__init__(link)
        self._heard: queue.SimpleQueue[list[Frame]] = queue.SimpleQueue()
        link.overhear = self._heard.put

    def receive(self, timeout_s: float) -> list[Frame]:
        with suppress(queue.Empty):
            return self._heard.get(timeout=timeout_s)
        return []

    def close(self) -> None:
        self._link.overhear = None


def open_link(port: str, baud: int = DEFAULT_BAUD) -> Link:
    """Open a serial port, or a pyserial URL, for this process alone."""
    return Link(open_port(port, baud, exclusive=True), port)


@contextmanager
def pty_link(baud: int = DEFAULT_BAUD) -> Iterator[Link]:
    """A link on a new pseudo-terminal. Another process opens `link.name` as its serial port."""
    if not hasattr(os, "openpty"):
        raise LinkError("this system has no pseudo-terminals.\nName a serial port instead.")
    master, slave = os.openpty()
    try:
        name = os.ttyname(slave)
        # The master has no name to open. So pyserial sets up the slave, then gets the master in
        # its place. `slave` stays open, or the master would hang up between two peers.
        port = open_port(name, baud, exclusive=None)
        os.set_blocking(master, False)
        os.dup2(master, port.fileno(), inheritable=False)
        with port:
            yield Link(port, name)
    finally:
        os.close(master)
        os.close(slave)


def open_port(name: str, baud: int, *, exclusive: bool | None) -> serial.SerialBase:
    # The write timeout allows for a full flow-control window ahead of the write.
    patience_s: float | None = 3 + _READ_BYTES * BITS_PER_BYTE / baud
    if name.lower().startswith("rfc2217://"):
        patience_s = None  # pyserial refuses one here, and its socket has its own.
    try:
        port = serial.serial_for_url(
            name, baudrate=baud, timeout=0, write_timeout=patience_s, exclusive=exclusive
        )
    except _PORT_FAULTS as error:
        raise LinkError(f"the port {name} {_why_not_open(name, error)}") from error
    # pyserial's lock binds only programs that ask for it, which a terminal program does not.
    # A pty would keep this stronger one after its holder was killed.
    if sys.platform != "win32" and "://" not in name and not _is_pty(name):
        import fcntl

        with suppress(OSError):
            fcntl.ioctl(port.fileno(), termios.TIOCEXCL)
    return port


def _why_not_open(name: str, error: Exception) -> str:
    if "://" in name:
        cause = error if re.search(r":\d+\b", name) else "it has no port number"
        return (
            f"cannot be reached ({cause}).\n"
            "Check the server, and write the URL as rfc2217://HOST:PORT or socket://HOST:PORT."
        )
    if (number := getattr(error, "errno", None)) == errno.EACCES:
        group = "dialout"
        with suppress(OSError, KeyError):
            group = Path(name).group()
        advice = f"Join its group with `sudo usermod -aG {group} $USER`, then log in again."
        if group in ("root", "tty"):
            advice = f"Its group is {group}, so a login console may have it. Turn that off."
        return f"may not be opened by this user.\n{advice}"
    fallback = f"cannot be opened as a serial port ({error}).\nCheck --port and --baud."
    return _OPEN_FAILURES.get(number or 0, fallback)


def _is_pty(name: str) -> bool:
    return os.path.realpath(name).startswith(("/dev/pts/", "/dev/ttys"))
