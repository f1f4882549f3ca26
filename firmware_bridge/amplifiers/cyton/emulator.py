"""An emulated Cyton."""

import numpy as np
from numpy.typing import NDArray

from firmware_bridge.amplifiers.cyton.decoder import (
    BOARD_INPUTS,
    DAISY_INPUTS,
    FULL_SCALE,
    INPUT_LETTERS,
    STEP_UV,
    step_uv,
)
from firmware_bridge.amplifiers.cyton.packets import (
    COUNTER_SPAN,
    PACKET_BYTES,
    SIMULATED,
    START,
    STOP,
)
from firmware_bridge.amplifiers.interface import EmulatedBoard, Layout

_LETTERS = INPUT_LETTERS.decode()
_SETTING_LENGTH = 9


def encode(microvolts: NDArray[np.float32], counter: int, *, simulated: bool = False) -> bytes:
    """Packets for instants × 8 inputs, or × 16 from an even `counter`."""
    counts = np.rint(microvolts.astype(np.float64) / STEP_UV).clip(-FULL_SCALE - 1, FULL_SCALE)
    halves = counts.reshape(len(counts), -1, BOARD_INPUTS)[:, ::-1].astype(">i4", order="C")
    values = halves.view(np.uint8).reshape(-1, BOARD_INPUTS, 4)[..., 1:]
    packets = np.zeros((len(values), PACKET_BYTES), np.uint8)
    packets[:, 0], packets[:, -1] = START, STOP
    packets[:, 1] = (counter + np.arange(len(values))) % COUNTER_SPAN
    packets[:, 2:26] = values.reshape(len(values), -1)
    packets[:, 26:32] = list(SIMULATED) if simulated else 0
    return packets.tobytes()


class CytonBoard(EmulatedBoard):
    """Obeys v, b, s, d, c, C, x…X and "input off" as firmware 3 does, and passes over the rest.

    It is wired as its map says. So paired inputs that are left on SRB2 do not give their EEG.
    """

    def __init__(self, layout: Layout) -> None:
        self._has_daisy = self._daisy_on = layout.listed > BOARD_INPUTS
        self._paired, self._sign = set(layout.paired), step_uv(layout) / STEP_UV
        self._off, self._apart = set[int](), set[int]()
        self._setting, self._simulated = "", layout.simulated
        self._streaming = False
        self._counter = 0

    def streams(self, heard_s: float) -> bool:
        return self._streaming

    def answer(self, commands: bytes | None) -> bytes:
        commands = b"s" if commands is None else commands
        return "".join(map(self._obey, commands.decode("latin-1"))).encode()

    def encode(self, microvolts: NDArray[np.float32]) -> bytes:
        width = DAISY_INPUTS if self._has_daisy else BOARD_INPUTS
        values = np.pad(microvolts * self._sign, ((0, 0), (0, width - microvolts.shape[1])))
        values[:, [n for n in self._off | (self._paired - self._apart) if n < width]] = 0
        if self._daisy_on:
            self._counter += self._counter % 2
        elif self._has_daisy:
            values = values[:, :BOARD_INPUTS].repeat(2, axis=0)
        packets = encode(values, self._counter, simulated=self._simulated)
        self._counter += len(packets) // PACKET_BYTES
        return packets

    def _obey(self, command: str) -> str:
        if self._setting or command == "x":
            return self._set_channel(command)
        if command in "vd":
            self._off, self._apart = set(), set()
        if (turned_off := _LETTERS.lower().find(command)) >= 0:
            self._off.add(turned_off)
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

    def _set_channel(self, character: str) -> str:
        setting = self._setting = self._setting + character
        if character != "X" and len(setting) < _SETTING_LENGTH:
            return ""
        self._setting, number = "", _LETTERS.find(setting[1])
        if len(setting) < _SETTING_LENGTH or character != "X" or number < 0:
            reply = "Failure: too few chars" if character == "X" else "Failure: 9th char not X"
        else:
            (self._off.add if setting[2] == "1" else self._off.discard)(number)
            (self._apart.add if setting[6] == "0" else self._apart.discard)(number)
            reply = f"Success: Channel set for {number + 1}"
        return "" if self._streaming else f"{reply}$$$"

    def _greeting(self) -> str:
        chips = ["Board", "Daisy"] if self._has_daisy else ["Board"]
        lines = [f"On {chip} ADS1299 Device ID: 0x3E" for chip in chips]
        return "\r\n".join(
            ["OpenBCI V3 8-16 channel", *lines, "LIS3DH Device ID: 0x33", "Firmware: v3.1.2", "$$$"]
        )
