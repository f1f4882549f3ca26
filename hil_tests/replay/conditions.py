"""How records are sent: the same for every record and every device of a replay."""

import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from edge_runtime.features.windows import second_start, whole_seconds
from firmware_bridge.errors import InputError
from firmware_bridge.protocol.messages import COMPRESSED, PLAIN, SignalFormat
from hil_tests.faults.kinds import Fault
from hil_tests.targets.target import Target
from ictalink_train.data.signals.signal_file import SignalFile

_PACED_FRAMES_PER_S = 16  # Of wall-clock time: about how an amplifier delivers.


@dataclass(frozen=True)
class Conditions:
    """`speed` is a multiple of real time, or infinity. `pace` slows a pty to the baud rate."""

    speed: float = math.inf
    pace: bool = False
    compress: bool = True
    deadline_ms: float = 1000
    faults: tuple[Fault, ...] = ()
    seed: int = 0

    def fault(self, name: str) -> Fault | None:
        return next((fault for fault in self.faults if fault.name == name), None)

    def encoding(self, target: Target | None = None) -> str:
        offered = target is None or COMPRESSED in target.status.get("encodings", ())
        return COMPRESSED if self.compress and offered else PLAIN

    def frame_samples(self, signal: SignalFormat) -> int:
        speed = 1 if self.fault("bursts") else self.speed
        seconds = min(speed / _PACED_FRAMES_PER_S, 1)
        return min(math.ceil(signal.rate_hz * seconds), signal.max_frame_samples)


def read_speed(value: float | str) -> float:
    try:
        speed = math.inf if str(value).lower() == "max" else float(value)
    except ValueError:
        speed = math.nan
    if not speed > 0:
        raise InputError(f"--speed cannot be {value}.\nGive max, or a multiple of real time.")
    return speed


def frames(file: SignalFile, most: int) -> Iterator[NDArray[np.int16]]:
    """No frame runs past the end of a second, so no decision waits for later samples."""
    position, rate_hz = 0, file.signal.rate_hz
    for block in file.blocks():
        while len(block):
            second_end = second_start(whole_seconds(position, rate_hz) + 1, rate_hz)
            size = min(most, max(second_end - position, 1))
            frame, block = block[:size], block[size:]
            position += len(frame)
            yield frame
