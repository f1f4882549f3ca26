"""The amplifier as the device sees it: numbered samples, or the reason why there are none."""

import logging
import math
import time
from functools import partial

from edge_runtime.wearing.acquisition.block import Block
from edge_runtime.wearing.acquisition.input_map import InputMap
from edge_runtime.wearing.acquisition.sample_numbering import SampleNumbering
from firmware_bridge.amplifiers import find_format
from firmware_bridge.amplifiers.port import AmplifierPort

_SILENT_S = 1.5
_BROKEN_S = 5
_SLOW, _SLOW_NO_LONGER, _FAST = 0.82, 0.88, 1.2
_COMMAND_EVERY_S = 0.08  # Old Cyton firmware needs a pause between two commands.
_RESTART_EVERY_S = 2
_REDIAL_S = 10
_FULL_READ_BYTES = 4000  # A terminal hands over just under 4096 bytes at a time.
_STRAY_BYTES = 8

log = logging.getLogger("ictalink")


class Amplifier:
    """Call `poll` about ten times a second, and again at once while `behind` is true."""

    def __init__(self, port: str, format: str, inputs: InputMap, baud: int | None = None) -> None:
        kind = find_format(format)
        self._new_decoder = partial(kind.decoder, len(inputs.inputs), inputs.used)
        self._format, self._inputs = format, inputs
        self._decoder = self._new_decoder()
        self.rail_uv = self._decoder.rail_uv
        self.behind = False
        self._port = AmplifierPort(port, baud or kind.baud)
        self._connected_at = now = time.monotonic()
        self._numbering = SampleNumbering(inputs.rate_hz, self._decoder.counter_span, now)
        self._bytes_at = self._samples_at = self._commanded_at = -math.inf
        self._commands = b""
        self._slow = self._warned_of_speed = False
        self._failure: str | None = None
        self._connect(now)
        self.problem = self._diagnose(now)
        """A sentence for the wearer, as of the last `poll`. None while samples flow."""

    @property
    def now_s(self) -> float:
        return self._numbering.now_s(time.monotonic())

    @property
    def samples_lost(self) -> int:
        """Those between the run's first sample and its newest."""
        return self._numbering.samples_lost

    def poll(self) -> list[Block]:
        now = time.monotonic()
        self._connect(now)
        data = self._port.read()
        self.behind = len(data) >= _FULL_READ_BYTES
        segments = self._decoder.feed(data)
        if data:
            self._bytes_at = now
        if not self._port.connected:
            segments += self._decoder.feed(b"")
        if segments:
            self._samples_at = self._bytes_at
        blocks = self._numbering.push(segments, self._bytes_at) or self._numbering.release(now)
        self._revive(now)
        self._judge_pace()
        self.problem = self._diagnose(now)
        return blocks

    def close(self) -> None:
        self._port.write(self._decoder.stop_commands)
        self._port.close()

    def _connect(self, now: float) -> None:
        if (failure := self._port.failure) not in (None, self._failure):
            log.warning("%s\nWaiting for the amplifier.", failure)
        self._failure = failure
        if (was_idle := self._port.connect()) is None:
            return
        self._decoder = self._new_decoder()
        if was_idle:
            self._decoder.feed(b"")
        self._connected_at, self._samples_at = now, -math.inf
        self._commands = self._decoder.start_commands

    def _revive(self, now: float) -> None:
        """A Cyton that was switched off and on waits for commands, behind a port that stayed."""
        silent_s = now - max(self._samples_at, self._connected_at)
        if silent_s > _SILENT_S:
            # A network connection can die without a word.
            if self._port.moved() or ("://" in self._port.name and silent_s > _REDIAL_S):
                self._port.drop()
            elif not self._commands and now - self._commanded_at > _RESTART_EVERY_S:
                self._commands = self._decoder.start_commands
        if self._commands and now - self._commanded_at >= _COMMAND_EVERY_S:
            self._port.write(self._commands[:1])
            self._commands, self._commanded_at = self._commands[1:], now

    def _judge_pace(self) -> None:
        pace = self._numbering.pace or 1
        self._slow = pace < (_SLOW_NO_LONGER if self._slow else _SLOW)
        if pace > _FAST and not self._warned_of_speed:
            self._warned_of_speed = True
            log.warning(
                "the amplifier sends %.0f samples a second, and its map says %g. Unless this is "
                "a fast replay, correct rate_hz: seizures may be missed.",
                *(pace * self._inputs.rate_hz, self._inputs.rate_hz),
            )

    def _diagnose(self, now: float) -> str | None:
        if not self._port.connected:
            return _why_not_connected(self._failure)
        if now - self._samples_at > _SILENT_S:
            return self._why_no_samples(now)
        if self._slow:
            return (
                f"The amplifier is slower than the {self._inputs.rate_hz:g} samples a second "
                "that the device is set up for. Ask for the setup to be checked."
            )
        if self._numbering.broken_s > _BROKEN_S:
            return "Too much of the signal is lost. Check the cable, or bring the amplifier closer."
        return None

    def _why_no_samples(self, now: float) -> str:
        if (inputs := self._decoder.other_inputs) is not None:
            return (
                f"The amplifier has {inputs} inputs, and the device is set up for "
                f"{len(self._inputs.inputs)}. Ask for the setup to be checked."
            )
        if now - self._connected_at <= _SILENT_S:
            return "The amplifier is starting."
        if now - self._bytes_at <= _SILENT_S and self._decoder.stray_bytes > _STRAY_BYTES:
            return (
                f"The amplifier sends data that cannot be read as {self._format}. "
                "Ask for the setup to be checked."
            )
        return "The amplifier sends nothing. Check that it is switched on, charged and nearby."


def _why_not_connected(failure: str | None) -> str:
    if failure and " is busy" in failure:
        return "Another program is using the amplifier. Close it, or restart the device."
    if failure and " may not be opened" in failure:
        return "The device is not allowed to use the amplifier. Ask for the setup to be checked."
    return "The amplifier is not connected. Plug it in."
