"""Fill short gaps in a sample stream, so that a lost radio packet does not cost a decision."""

from collections import deque
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

LONGEST_BRIDGE_S = 0.1
"""docs/wearing/signal.md shows what longer ones would do to decisions."""

_MOST_LOST_SHARE = 1 / 3  # Of the last second. With more, too little of it would be EEG.
_PAST_S, _MOST_PAST_SAMPLES = 0.2, 200

# What a bridge expects of the signal. Only the ratios of the powers matter.
_EEG_MEMORY_S, _NOISE_POWER, _HUM_POWER = 0.2, 0.01, 1.0
_MAINS_HZ = (50, 60)


class Piece(NamedTuple):
    first: int
    samples: NDArray[Any]
    bridged: bool = False


def longest_bridge(rate_hz: float) -> int:
    """In samples."""
    return round(LONGEST_BRIDGE_S * rate_hz)


class GapBridge:
    """A bridge is made from the samples before the gap and the first one after it.

    So it delays nothing, and the sizes of the blocks cannot change it. It is the same weighted sum
    for every column, so it does not matter whether channels are derived before it or after.
    """

    def __init__(self, rate_hz: float) -> None:
        self.position = 0
        self._rate_hz = rate_hz
        self._kept = min(round(_PAST_S * rate_hz), _MOST_PAST_SAMPLES)
        self._past: NDArray[Any] | None = None
        self._recent_gaps: deque[range] = deque()

    def push(self, block: NDArray[Any], first_sample: int) -> list[Piece]:
        """Take samples (instants × columns). Give them back, behind a bridge if one can be made."""
        if not len(block):
            return []
        pieces = [Piece(first_sample, block)]
        if gap := range(self.position, first_sample):
            if self._past is not None and self._may_bridge(gap):
                known = np.concatenate([self._past, block[:1]], dtype=np.float64)
                weights = _weights(self._rate_hz, len(self._past), len(gap))
                # einsum, unlike a BLAS product, sums in the same order for any number of threads.
                bridge = np.einsum("gk,kc->gc", weights, known).astype(np.float32)
                pieces.insert(0, Piece(gap.start, bridge, bridged=True))
            else:
                self._past = None
        for piece in pieces:
            self._remember(piece.samples)
        self.position = first_sample + len(block)
        return pieces

    def _may_bridge(self, gap: range) -> bool:
        if len(gap) > longest_bridge(self._rate_hz):
            return False
        self._recent_gaps.append(gap)
        while self._recent_gaps[0].stop <= gap.stop - self._rate_hz:
            self._recent_gaps.popleft()
        return sum(map(len, self._recent_gaps)) <= _MOST_LOST_SHARE * self._rate_hz

    def _remember(self, samples: NDArray[Any]) -> None:
        if self._past is not None and len(samples) < self._kept:
            samples = np.concatenate([self._past, samples])
        self._past = samples[-self._kept :].copy()


@lru_cache(maxsize=64)
def _weights(rate_hz: float, past: int, missing: int) -> NDArray[np.float64]:
    """The best linear estimate (kriging) of slow EEG with mains hum, on an unknown offset.

    A straight line would start and end wherever the hum happened to be, and so turn hum, which no
    model listens to, into a slow wave, which they all do. These weights carry the hum on instead.
    """
    known = np.append(np.arange(past), past + missing)
    lag_s = np.abs(np.arange(past + missing + 1)[:, None] - known) / rate_hz
    covariance = np.exp(-lag_s / _EEG_MEMORY_S) + _NOISE_POWER * (lag_s == 0)
    for hz in _MAINS_HZ:
        covariance += _HUM_POWER * np.cos(2 * np.pi * hz * lag_s) * (2 * hz < rate_hz)
    # The added row and column make each sample's weights add up to one, which keeps any offset.
    system = np.pad(covariance[known], (0, 1), constant_values=1)
    system[-1, -1] = 0
    wanted = np.pad(covariance[past:-1], ((0, 0), (0, 1)), constant_values=1)
    return np.asarray(np.linalg.solve(system, wanted.T)[:-1].T, np.float64, order="C")
