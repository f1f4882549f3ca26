"""An amplifier that sends bytes on a serial port. Its format has only to decode them."""

import math
import os
import time
from abc import ABC, abstractmethod
from collections import deque
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

import serial

from firmware_bridge.amplifiers.interface import Connection, Layout, Segment, WrongSetup
from firmware_bridge.transport.link import open_port

_LISTEN_S = 0.05
_READ_BYTES = 65536
_BUFFER_BYTES = 4000  # A terminal holds just under 4096, and may then hold up or lose the rest.
_RESTART_EVERY_S = 2
_RECENT_S = 1.5
_STRAY_BYTES = 8


@dataclass(frozen=True)
class Command:
    """The next one follows after `pause_s`, or sooner if this one has been answered."""

    text: bytes
    pause_s: float = 0.08


class Decoder(ABC):
    """Takes any bytes in any chunks, and holds a bounded number of them."""

    name: str
    counter_span = 1
    start_commands: tuple[Command, ...] = ()
    stop_commands = b""
    simulated_mark: bytes
    """What its emulator sends with simulated EEG, and no real amplifier does."""
    replies = 0
    """How many answers to commands have come."""
    refused = False
    """Whether the amplifier has refused a command. It must then be started again."""
    other_inputs: int | None = None
    """How many inputs the amplifier has, while that is not the number expected."""
    stray_bytes = 0
    """Those that were not understood, since the last that were."""

    @abstractmethod
    def feed(self, data: bytes) -> list[Segment]:
        """No bytes mean that the line is idle."""


def over_serial(
    decoder: Callable[[Layout], Decoder], default_baud: int = 115200
) -> Callable[[str, Layout, int | None], Connection]:
    """A format's `connect`."""
    return lambda name, layout, baud: SerialConnection(
        name, baud or default_baud, decoder(layout), layout.listed
    )


class SerialConnection(Connection):
    def __init__(self, name: str, baud: int, decoder: Decoder, listed: int) -> None:
        self._name, self._decoder, self._listed = name, decoder, listed
        self.counter_span = decoder.counter_span
        self._commands = deque(decoder.start_commands)
        self._unread, self._samples_per_byte = b"", 0.0
        self._drained_at = self._next_command_at = -math.inf
        self._replies, self._tries = 0, 1
        self._port = open_port(name, baud, exclusive=True)
        time.sleep(_LISTEN_S)
        with suppress(OSError):
            if not self._port.in_waiting:
                decoder.feed(b"")

    def collect(self, now: float) -> float:
        data = self._drain()
        self._unread += data
        if data:
            self.heard_at = now
        if (since_s := now - self._drained_at) > 0:
            self.patience_s = since_s * _BUFFER_BYTES / len(data) if data else math.inf
        self._drained_at = now
        if self.heard_at < now or self.broken or self._commands or not self._samples_per_byte:
            return math.inf
        return len(self._unread) * self._samples_per_byte

    def read(self, now: float) -> list[Segment]:
        self.collect(now)
        data, self._unread = self._unread, b""
        segments = self._decoder.feed(data) if data else []
        if self.heard_at < now or self.broken:
            segments += self._decoder.feed(b"")
        samples = sum(len(segment.microvolts) for segment in segments)
        self._samples_per_byte = samples / len(data) if data else 0
        self.simulated |= self._decoder.simulated_mark in data
        self._command(now)
        return segments

    def revive(self, now: float, silent_s: float) -> None:
        """A Cyton that was switched off and on waits for commands, behind a port that stayed."""
        if "://" in self._name:
            super().revive(now, silent_s)
        self.broken |= self._has_moved()
        if not self._commands and now - self._next_command_at > _RESTART_EVERY_S:
            self._start_again()

    def misfit(self, now: float) -> str | None:
        if (inputs := self._decoder.other_inputs) is not None:
            return str(WrongSetup.of_inputs(inputs, self._listed)).partition("\n")[0]
        if now - self.heard_at <= _RECENT_S and self._decoder.stray_bytes > _STRAY_BYTES:
            return f"The amplifier sends data that cannot be read as {self._decoder.name}."
        return None

    def close(self) -> None:
        self._write(self._decoder.stop_commands)
        with suppress(OSError):
            self._port.close()

    def _drain(self) -> bytes:
        data = bytearray()
        try:
            while len(data) < _READ_BYTES and (more := self._port.read(_READ_BYTES - len(data))):
                data += more
        except OSError:
            self.broken = True
        return bytes(data)

    def _command(self, now: float) -> None:
        answered, self._replies = self._decoder.replies > self._replies, self._decoder.replies
        if self._decoder.refused:
            self._decoder.refused = False
            self._start_again()
        if self._commands and (answered or now >= self._next_command_at):
            command = self._commands.popleft()
            self._write(command.text)
            self._next_command_at = now + command.pause_s
        self.starting = bool(self._commands) and self._tries == 1
        if self._commands:
            self.patience_s = min(self.patience_s, 0.1)

    def _start_again(self) -> None:
        self._commands, self._tries = deque(self._decoder.start_commands), self._tries + 1

    def _write(self, data: bytes) -> None:
        """What the other end has no room for is dropped: it may never read."""
        with suppress(OSError):
            if isinstance(self._port, serial.Serial) and os.name == "posix":
                os.write(self._port.fileno(), data)  # pyserial would wait for room.
            else:
                self._port.write(data)

    def _has_moved(self) -> bool:
        """Whether the name, such as a symlink, now leads to another port than the open one."""
        with suppress(OSError):
            return not os.path.samestat(os.fstat(self._port.fileno()), Path(self._name).stat())
        return False
