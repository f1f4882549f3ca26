"""Play a playlist on a pty, at its pace, for as long as someone listens."""

import logging
import time
from contextlib import ExitStack, closing
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from firmware_bridge.amplifiers import find_format
from firmware_bridge.amplifiers.interface import EmulatedBoard
from hil_tests.targets.amplifier.playlist import Playlist
from hil_tests.targets.amplifier.terminal import Terminal, linked

_TICK_S = 0.02
_MOST_SAMPLES = 256

log = logging.getLogger("ictalink")


def play(
    playlist: Playlist, format: str, *, speed: float, symlink: Path | None, show_map: bool
) -> None:
    inputs = playlist.inputs
    board = find_format(format).emulator(len(inputs.inputs))
    with ExitStack() as held:
        terminal = held.enter_context(closing(Terminal()))
        if symlink is not None:
            held.enter_context(linked(symlink, terminal.name))
        log.info("Playing on %s.", terminal.name)
        if show_map:
            log.info("Its map, for --amplifier-map:\n%s", inputs.to_toml())
        player = _Player(terminal, board, inputs.rate_hz * speed)
        for chunk in playlist:
            player.play(chunk)
        player.finish()
    log.info("Played to the end.")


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
                self._unsent = self._terminal.write(self._board.encode(part))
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
