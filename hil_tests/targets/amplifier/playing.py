"""Play a playlist on a pty or a stream, at its pace, for as long as someone listens."""

import logging
import math
import time
from contextlib import ExitStack, closing
from itertools import pairwise
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from edge_runtime.system.extras import require_extra
from firmware_bridge.amplifiers import find_format
from firmware_bridge.amplifiers.interface import EmulatedBoard, Outlet
from firmware_bridge.errors import InputError
from hil_tests.targets.amplifier.impairments import Impaired, Impairments
from hil_tests.targets.amplifier.playlist import Playlist
from hil_tests.targets.amplifier.terminal import Terminal, linked

DEFAULT_NAME = "ictalink"

_TICK_S, _LINGER_S = 0.02, 2
_FASTEST_STREAM_HZ = 12_500
_MOST_SAMPLES = 256

log = logging.getLogger("ictalink")


def play(
    playlist: Playlist,
    format: str,
    *,
    speed: float,
    symlink: Path | None,
    name: str | None,
    impairments: Impairments,
    show_map: bool,
) -> None:
    """A format that has a port takes a `symlink` to it, and one that has a stream its `name`."""
    _require_playable(format, symlink=symlink, name=name)
    inputs, kind = playlist.inputs, find_format(format)
    impaired = Impaired(impairments, inputs.rate_hz, len(inputs.inputs))
    with ExitStack() as held:
        player: _Player | _Publisher
        if kind.emulator is not None:
            terminal = held.enter_context(closing(Terminal()))
            if symlink is not None:
                held.enter_context(linked(symlink, terminal.name))
            name = terminal.name
            player = _Player(terminal, kind.emulator(playlist.layout), inputs.rate_hz * speed)
        else:
            assert kind.outlet is not None
            name = name or DEFAULT_NAME
            player = _Publisher(kind.outlet(name, playlist.layout), inputs.rate_hz * speed)
        log.info("Playing on %s.", name)
        if show_map:
            log.info("Its map, for --amplifier-map:\n%s", inputs.to_toml())
        for chunk in playlist:
            player.play(impaired(chunk))
        player.finish()
    log.info("Played to the end.")


def _require_playable(format: str, *, symlink: object, name: str | None) -> None:
    kind = find_format(format)
    if kind.emulator is None and kind.outlet is None:
        raise InputError(
            f"there is no emulator for {format}.\nChoose another --format, or let the device read "
            "that library's own synthetic or playback board."
        )
    given, right = ("--name", "--symlink") if kind.emulator else ("--symlink", "--name")
    if (name if kind.emulator else symlink) is not None:
        raise InputError(f"{given} has no meaning for {format}.\nUse {right}.")
    if kind.extra is not None:
        require_extra(kind.extra, f"--format {format}")


def wire_bytes(board: EmulatedBoard, microvolts: NDArray[np.float32]) -> bytes:
    """The board counts the rows of NaN as it does the others, but they never arrive."""
    lost = np.asarray(np.isnan(microvolts).any(axis=1))
    edges = [0, *(np.flatnonzero(np.diff(lost)) + 1).tolist(), len(lost)]
    runs = [(lost[a], board.encode(np.nan_to_num(microvolts[a:b]))) for a, b in pairwise(edges)]
    return b"".join(data for is_lost, data in runs if not is_lost)


class _Publisher:
    """Waits while nobody listens. A stream has no flow control, so its speed has a limit."""

    def __init__(self, outlet: Outlet, samples_per_s: float) -> None:
        self._outlet, self._period_s = outlet, 1 / min(samples_per_s, _FASTEST_STREAM_HZ)
        self._due_at = time.monotonic()

    def play(self, chunk: NDArray[np.float32]) -> None:
        step = math.ceil(_TICK_S / self._period_s)
        for start in range(0, len(chunk), step):
            while not self._outlet.has_listener():
                time.sleep(_TICK_S)
                self._due_at = time.monotonic()
            part = chunk[start : start + step]
            self._due_at += len(part) * self._period_s
            time.sleep(max(self._due_at - time.monotonic(), 0))
            self._outlet.publish(part, np.asarray(np.isnan(part).any(axis=1)))

    def finish(self) -> None:
        time.sleep(_LINGER_S)  # A listener cannot take samples from a stream that has ended.


class _Player:
    """No sample is skipped: the playlist waits while the board is stopped or the port is full."""

    def __init__(self, terminal: Terminal, board: EmulatedBoard, samples_per_s: float) -> None:
        self._terminal, self._board, self._period_s = terminal, board, 1 / samples_per_s
        self._unsent = b""
        self._unheard_at = self._due_at = time.monotonic()

    def play(self, chunk: NDArray[np.float32]) -> None:
        while len(chunk):
            if count := self._attend():
                part, chunk = chunk[:count], chunk[count:]
                self._unsent = self._terminal.write(wire_bytes(self._board, part))
                self._due_at += len(part) * self._period_s

    def finish(self) -> None:
        while self._unsent:
            self._attend()
        self._terminal.drain()

    def _attend(self) -> int:
        """Wait until something is to be done, answer commands, and say how many samples are due."""
        if self._unsent or self._samples_due() < _MOST_SAMPLES:
            self._terminal.wait(_TICK_S, to_write=bool(self._unsent))
        if (commands := self._terminal.read()) is None:
            self._board.answer(None)
            time.sleep(_TICK_S)
            self._unsent, self._unheard_at = b"", time.monotonic()
        elif self._unsent or commands:
            self._unsent = self._terminal.write(self._unsent + self._board.answer(commands))
        if not self._board.streams(time.monotonic() - self._unheard_at):
            self._due_at = time.monotonic()
        return 0 if self._unsent else self._samples_due()

    def _samples_due(self) -> int:
        now = time.monotonic()
        if not self._board.streams(now - self._unheard_at):
            return 0
        if now - self._due_at >= _MOST_SAMPLES * self._period_s:
            return _MOST_SAMPLES
        return max(int((now - self._due_at) / self._period_s), 0)
