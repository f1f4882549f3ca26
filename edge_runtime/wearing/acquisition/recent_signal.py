"""The last seconds of the amplifier's signal, for the wearer's page."""

from collections import deque

import numpy as np
from numpy.typing import NDArray

from edge_runtime.wearing.acquisition.block import Block
from edge_runtime.wearing.acquisition.input_map import InputMap

_SPAN_S = 10


class RecentSignal:
    def __init__(self, inputs: InputMap) -> None:
        self._length, self._columns = round(_SPAN_S * inputs.rate_hz), len(inputs.used)
        self._blocks: deque[Block] = deque()

    def append(self, block: Block) -> None:
        self._blocks.append(block)
        while self._blocks[0].end <= block.end - self._length:
            self._blocks.popleft()

    def clear(self) -> None:
        self._blocks.clear()

    def microvolts(self) -> NDArray[np.float32]:
        """NaN where there was no sample. Any thread may call it."""
        blocks = self._blocks.copy()
        signal = np.full((self._length, self._columns), np.nan, np.float32)
        for block in blocks:
            end = self._length - (blocks[-1].end - block.end)
            if (count := min(len(block.microvolts), end)) > 0:
                signal[end - count : end] = block.microvolts[-count:]
        return signal
