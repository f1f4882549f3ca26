"""numpy's operations without their argument handling, which on one window costs as much as they do.

numpy does not promise its kernels, so each is taken only if it agrees with the public function.
"""

from collections.abc import Callable
from functools import lru_cache
from importlib import import_module
from typing import Any

import numpy as np
from numpy.typing import NDArray

Kernel = Callable[..., NDArray[Any]]

_PROBE = np.sqrt(np.arange(24.0)).reshape(8, 3).T


@lru_cache
def operand(value: float) -> NDArray[np.float32]:
    """numpy takes an array without axes as an operand sooner than a scalar."""
    return np.array(value, np.float32)


def _direct_rfft() -> Kernel:
    kernel, unscaled = import_module("numpy.fft._pocketfft_umath").rfft_n_even, np.array(1.0)

    def rfft(frames: NDArray[np.float64]) -> NDArray[np.complex128]:
        bins = np.empty((*frames.shape[:-1], frames.shape[-1] // 2 + 1), np.complex128)
        kernel(frames, unscaled, bins)
        return bins

    return rfft


def _direct_clip() -> Kernel:
    kernel: Kernel = import_module("numpy._core.umath").clip
    return kernel


def _checked(find: Callable[[], Kernel], public: Kernel, *arguments: Any) -> Kernel:
    try:
        direct = find()
        return direct if np.array_equal(direct(*arguments), public(*arguments)) else public
    except (ImportError, AttributeError, TypeError, ValueError):
        return public


rfft = _checked(_direct_rfft, np.fft.rfft, _PROBE)
"""Of float64 frames along the last axis, whose length must be even."""

clip = _checked(_direct_clip, np.clip, _PROBE, 1, 3)
"""Takes values, lowest, highest and, optionally, the array to write to."""
