"""A pyserial port that sends and receives frames."""

import errno
import os
import select
import time
from collections.abc import Iterator
from contextlib import contextmanager

import serial

from firmware_bridge.errors import LinkError
from firmware_bridge.framing import Frame, FrameParser

DEFAULT_BAUD = 921600
BITS_PER_BYTE = 10  # 8N1: a start bit, eight data bits and a stop bit.

_READ_BYTES = 65536
_BUSY = "is busy: another program has it open.\nClose that program, then try again."
_OPEN_FAILURES = {
    errno.ENOENT: "does not exist.\nCheck the cable and the port's name.",
    errno.EACCES: "may not be opened by this user.\n"
    "Join the port's group (often dialout), then log in again.",
    errno.EBUSY: _BUSY,
    errno.EAGAIN: _BUSY,
}


class Link:
    """Frames over an open port. Host and device use the same class."""

    def __init__(self, port: serial.SerialBase, name: str) -> None:
        self.name = name
        self.baud: int = port.baudrate
        self.bytes_received = 0
        self._port = port
        self._parser = FrameParser()
        try:
            self._fd: int | None = port.fileno()
        except OSError:
            self._fd = None

    @property
    def bad_frames(self) -> int:
        return self._parser.bad_frames

    @property
    def is_pty(self) -> bool:
        """A pseudo-terminal moves bytes as fast as it can, whatever its baud rate."""
        return os.path.realpath(self.name).startswith(("/dev/pts/", "/dev/ttys"))

    def wire_time_s(self, size_bytes: int) -> float:
        return size_bytes * BITS_PER_BYTE / self.baud

    def send(self, *frames: Frame) -> None:
        with self._faults():
            self._port.write(b"".join(frame.encode() for frame in frames))

    def receive(self, timeout_s: float) -> list[Frame]:
        """Wait up to `timeout_s` for bytes, and return the frames that they complete."""
        with self._faults():
            if self._fd is not None:
                select.select([self._fd], [], [], max(timeout_s, 0))
            elif not self._port.in_waiting:
                time.sleep(min(max(timeout_s, 0), 0.001))
            data = self._port.read(_READ_BYTES)
        self.bytes_received += len(data)
        return self._parser.feed(data)

    def close(self) -> None:
        self._port.close()

    @contextmanager
    def _faults(self) -> Iterator[None]:
        try:
            yield
        except OSError as error:
            raise LinkError(
                f"the link on {self.name} broke ({error}).\n"
                "Check the cable and that the other end is running."
            ) from error


def open_link(port: str, baud: int = DEFAULT_BAUD) -> Link:
    """Open a serial port, or a pyserial URL, for this process alone."""
    return Link(_open_port(port, baud, exclusive=True), port)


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
        port = _open_port(name, baud, exclusive=None)
        os.set_blocking(master, False)
        os.dup2(master, port.fileno(), inheritable=False)
        with port:
            yield Link(port, name)
    finally:
        os.close(master)
        os.close(slave)


def _open_port(name: str, baud: int, *, exclusive: bool | None) -> serial.SerialBase:
    try:
        # The write timeout allows for a full flow-control window ahead of the write.
        patience_s = 3 + _READ_BYTES * BITS_PER_BYTE / baud
        return serial.serial_for_url(
            name, baudrate=baud, timeout=0, write_timeout=patience_s, exclusive=exclusive
        )
    except (OSError, ValueError, OverflowError) as error:
        fallback = f"cannot be opened as a serial port ({error}).\nCheck --port and --baud."
        cause = _OPEN_FAILURES.get(getattr(error, "errno", None) or 0, fallback)
        raise LinkError(f"the port {name} {cause}") from error
