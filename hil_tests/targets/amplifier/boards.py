"""How each kind of amplifier behaves towards its listener."""

from typing import Protocol

import numpy as np
from numpy.typing import NDArray

from firmware_bridge.amplifiers import csv, cyton
from firmware_bridge.amplifiers.cyton import BOARD_INPUTS, DAISY_INPUTS
from firmware_bridge.amplifiers.cyton_packets import PACKET_BYTES

_SETTLE_S = 0.3  # A program that opens a port sets it up, and throws away what has come so far.


class Board(Protocol):
    def streams(self, heard_s: float) -> bool:
        """Whether it sends samples, `heard_s` after its port was opened."""

    def answer(self, commands: bytes) -> bytes: ...

    def encode(self, microvolts: NDArray[np.float32]) -> bytes: ...

    def hang_up(self) -> None: ...


class CsvBoard:
    def streams(self, heard_s: float) -> bool:
        return heard_s >= _SETTLE_S

    def answer(self, commands: bytes) -> bytes:
        return b""

    def encode(self, microvolts: NDArray[np.float32]) -> bytes:
        return csv.encode(microvolts)

    def hang_up(self) -> None:
        """It keeps nothing of a listener."""


class CytonBoard:
    """Answers v, b, s, d, c and C as firmware 3 does, and passes over other commands."""

    def __init__(self, inputs: int) -> None:
        self._has_daisy = self._daisy_on = inputs > BOARD_INPUTS
        self._streaming = False
        self._counter = 0

    def streams(self, heard_s: float) -> bool:
        return self._streaming

    def answer(self, commands: bytes) -> bytes:
        return "".join(map(self._obey, commands.decode("latin-1"))).encode()

    def encode(self, microvolts: NDArray[np.float32]) -> bytes:
        width = DAISY_INPUTS if self._has_daisy else BOARD_INPUTS
        values = np.pad(microvolts, ((0, 0), (0, width - microvolts.shape[1])))
        if self._daisy_on:
            self._counter += self._counter % 2
        elif self._has_daisy:
            values = values[:, :BOARD_INPUTS].repeat(2, axis=0)
        packets = cyton.encode(values, self._counter)
        self._counter += len(packets) // PACKET_BYTES
        return packets

    def hang_up(self) -> None:
        self._streaming = False

    def _obey(self, command: str) -> str:
        was_on = self._daisy_on
        match command:
            case "b":
                self._streaming, self._counter = True, 0
            case "s":
                self._streaming = False
            case "v":
                self._streaming, self._daisy_on = False, self._has_daisy
                return self._greeting()
            case "d" if not self._streaming:
                return "updating channel settings to default$$$"
            case "c" if was_on:
                self._daisy_on = False
                return "daisy removed$$$"
            case "C" if self._has_daisy:
                self._daisy_on = True
                return "16$$$" if was_on else "daisy attached16$$$"
            case "C":
                return "no daisy to attach!8$$$"
        return ""

    def _greeting(self) -> str:
        chips = ["Board", "Daisy"] if self._has_daisy else ["Board"]
        lines = [f"On {chip} ADS1299 Device ID: 0x3E" for chip in chips]
        return "\r\n".join(
            ["OpenBCI V3 8-16 channel", *lines, "LIS3DH Device ID: 0x33", "Firmware: v3.1.2", "$$$"]
        )
