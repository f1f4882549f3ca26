"""Take the electrodes' slow drift out of the signal, for a bundle that has no filters."""

from collections import deque

import numpy as np
from numpy.typing import NDArray

from edge_runtime.features.windows import Windower, second_start, whole_seconds
from edge_runtime.wearing.acquisition.block import Block
from edge_runtime.wearing.acquisition.input_map import InputMap

_SECONDS = 12
_LAGS = 4  # Slopes span a quarter of the seconds, so a jump spoils fewer than half of them.
_LEAST_UV_PER_S = 4
_AGREEING = 0.85


class DriftFilter:
    """Subtracts a ramp, at the slope that the last seconds agree on.

    An offset does not reach the features, but a ramp leaks into the low bins of a spectrum without
    a taper, and looks like a seizure. Unlike a high-pass filter, this leaves a steady input as the
    model learnt it, and does not ring after a jump. The blocks' sizes do not change the result.
    """

    def __init__(self, inputs: InputMap) -> None:
        self._rate_hz = inputs.rate_hz
        self._windower = Windower(inputs.rate_hz, history=0)
        self._means: deque[tuple[int, NDArray[np.float64]]] = deque(maxlen=_SECONDS)
        self._origin = 0
        self._level_uv = self._uv_per_sample = np.zeros(len(inputs.used))

    def __call__(self, block: Block, *, on: bool = True) -> Block:
        """While it is off the ramp stays level, so that a change of model brings no jump."""
        if not on:
            if self._means:
                self._level_uv, self._uv_per_sample = self._ramp(block.first), 0 * self._level_uv
                self._means.clear()
            return Block(block.first, block.microvolts - self._level_uv.astype(np.float32))
        parts, first, rest = [], block.first, block.microvolts
        while len(rest):
            room = second_start(whole_seconds(first, self._rate_hz) + 1, self._rate_hz) - first
            part, rest = rest[:room], rest[room:]
            parts.append(part - self._ramp(np.arange(first, first + len(part))[:, None]))
            for second, samples in self._windower.push(part, first):
                self._learn(second, samples)
            first += len(part)
        return Block(block.first, np.concatenate(parts, dtype=np.float32)) if parts else block

    def _ramp(self, sample: NDArray[np.int_] | int) -> NDArray[np.float64]:
        return np.asarray(self._level_uv + (sample - self._origin) * self._uv_per_sample)

    def _learn(self, second: int, samples: NDArray[np.float32]) -> None:
        self._means.append((second, samples.mean(axis=0, dtype=np.float64)))
        if not (lag := len(self._means) // _LAGS):
            return
        seconds, means = (np.array(values) for values in zip(*self._means, strict=True))
        slopes = (means[lag:] - means[:-lag]) / (seconds[lag:] - seconds[:-lag])[:, None]
        slope = np.sort(slopes, axis=0)[len(slopes) // 2]
        least = _LEAST_UV_PER_S * (_SECONDS / len(means)) ** 2  # Few seconds prove only steep ones.
        drifting = ((slopes * slope > 0).mean(axis=0) >= _AGREEING) & (np.abs(slope) >= least)
        end = second_start(second + 1, self._rate_hz)
        self._level_uv, self._origin = self._ramp(end), end
        self._uv_per_sample = slope * drifting / self._rate_hz
