"""Causal resampling between any two rates, with numpy alone."""

import math

import numpy as np
from numpy.typing import NDArray

from edge_runtime.features.windows import second_start

_HALF_WIDTH = 16  # In samples of the slower rate. It is also the delay.
_CUTOFF = 0.46  # Of the slower rate: flat to 0.4, and 60 dB down from 0.52.
_KAISER_BETA = 6.0
_PHASES = 512


class Resampler:
    """Compute the `length` samples at `target_hz` that end with a given second.

    Each is a Kaiser-windowed sinc over source samples that are no newer than itself.
    """

    def __init__(self, source_hz: float, target_hz: int, length: int) -> None:
        self._source_hz = source_hz
        step = source_hz / target_hz
        self._half = math.ceil(_HALF_WIDTH * max(step, 1))
        self._offsets = (np.arange(length) + target_hz - length) * step
        self.history = math.ceil((length - target_hz) * step) + 2 * self._half + 1

        phases = np.arange(_PHASES + 1)[:, None] / _PHASES
        distance = np.arange(2 * self._half) - self._half + 1 - phases
        taper = np.i0(_KAISER_BETA * np.sqrt(np.maximum(1 - (distance / self._half) ** 2, 0)))
        kernels = np.sinc(2 * _CUTOFF * distance / max(step, 1)) * taper
        self._kernels = (kernels / kernels.sum(axis=1, keepdims=True)).astype(np.float32)

    def rows_without_delay(self, second: int) -> NDArray[np.intp]:
        """The source samples to pass for `second` where the future is known, as in a file."""
        start, stop = (second_start(n, self._source_hz) + self._half for n in (second, second + 1))
        return np.arange(start - self.history, stop)

    def __call__(self, second: int, signal: NDArray[np.float32]) -> NDArray[np.float32]:
        """`signal` (channels × instants) holds `history` samples, then the second's own."""
        origin = second_start(second, self._source_hz) - self.history
        position = second * self._source_hz - origin + self._offsets
        newest = np.floor(position).astype(np.intp)
        kernels = self._kernels[np.rint((position - newest) * _PHASES).astype(np.intp)]
        spans = np.lib.stride_tricks.sliding_window_view(signal, 2 * self._half, axis=1)
        # einsum, unlike a BLAS product, sums in the same order for any number of threads.
        result: NDArray[np.float32] = np.einsum(
            "cnt,nt->cn", spans[:, newest - 2 * self._half + 1], kernels
        )
        return result
