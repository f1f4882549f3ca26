"""The serial bytes that every pipeline is given: one frame for each second of noise."""

import random
from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from edge_runtime.features.spectra import RATE_HZ
from firmware_bridge.protocol.framing import Frame
from firmware_bridge.protocol.messages import Kind, SignalFormat, pack_samples

_GAIN_UV = 0.39  # CHB-MIT's.
_DISTINCT_SECONDS = 8
_SMOOTHING = 0.95 ** np.arange(64)


class Stream:
    """The noise falls with frequency and is about 40 µV in size, so it packs as EEG does."""

    def __init__(self, channels: Sequence[str], encoding: str) -> None:
        count = len(channels)
        self.signal = SignalFormat(tuple(channels), RATE_HZ, (_GAIN_UV,) * count, (0.2,) * count)
        self._encoding, self._second = encoding, 0
        # numpy.random would add to the memory and the start-up that are being measured.
        size = count * _DISTINCT_SECONDS * RATE_HZ
        white = np.frombuffer(random.Random(0).randbytes(size), np.int8) * 0.45
        noise = np.convolve(white, _SMOOTHING, "same").astype(np.int16).reshape(count, -1)
        self.blocks: list[NDArray[np.int16]] = np.split(noise.T, _DISTINCT_SECONDS)

    def next_second(self) -> bytes:
        block, first = self.blocks[self._second % _DISTINCT_SECONDS], self._second * RATE_HZ
        self._second += 1
        most = self.signal.max_frame_samples
        payloads = (
            pack_samples(first + start, block[start : start + most], self._encoding)
            for start in range(0, RATE_HZ, most)
        )
        return b"".join(Frame(Kind.SAMPLES, 1, payload).encode() for payload in payloads)
