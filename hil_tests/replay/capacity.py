"""What a stream asks of the line, known before it starts."""

import math
from dataclasses import replace

import numpy as np

from firmware_bridge.errors import InputError
from firmware_bridge.protocol.framing import Frame
from firmware_bridge.protocol.messages import PLAIN, Kind, pack_samples
from firmware_bridge.transport.link import BITS_PER_BYTE
from hil_tests.replay.conditions import Conditions
from ictalink_train.data.signals.signal_file import SignalFile

_PLACES = 6
_MARGIN = 1.02


def needed_baud(file: SignalFile, conditions: Conditions, encoding: str) -> float:
    """For real time, by encoding a second of signal from each of a few places."""
    step, rate_hz = conditions.frame_samples(file.signal), file.signal.rate_hz
    second, size = math.floor(rate_hz), 0
    for start in np.linspace(0, file.samples - second, _PLACES).astype(int).tolist():
        for frame in np.split(file.read(start, start + second), range(step, second, step)):
            size += len(Frame(Kind.SAMPLES, 0, pack_samples(start, frame, encoding)).encode())
    return size / (_PLACES * second) * rate_hz * BITS_PER_BYTE


def predicted_s(file: SignalFile, conditions: Conditions, encoding: str, baud: int) -> float:
    """On a real line, if the device keeps up."""
    share = needed_baud(file, conditions, encoding) / baud
    return file.duration_s * max(share, 1 / conditions.speed)


def require_capacity(
    file: SignalFile, conditions: Conditions, encoding: str, *, baud: int, paced: bool
) -> None:
    """A pty may outrun its baud rate, but what could never fit in real time is refused."""
    speed = conditions.speed
    speed = speed if paced and math.isfinite(speed) else min(speed, 1)
    needed = needed_baud(file, replace(conditions, speed=speed), encoding) * speed * _MARGIN
    if needed > baud:
        signal = file.signal
        slower = "lower --speed or use --speed max, " if speed > 1 else ""
        raise InputError(
            f"{len(signal.channels)} channels at {signal.rate_hz:g} Hz need {math.ceil(needed)} "
            f"baud at {speed:g} times real time{'' if encoding == PLAIN else ', compressed'}, "
            f"and the link has {baud}.\n"
            f"Raise --baud at both ends, {slower}or train on fewer --channels."
        )
