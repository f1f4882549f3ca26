"""Cut a numbered sample stream into one window per second."""

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray


def second_start(second: int, rate_hz: float) -> int:
    """The number of the first sample at or after `second`."""
    return math.ceil(second * rate_hz - 1e-6)


def whole_seconds(samples: int, rate_hz: float) -> int:
    """How many windows an unbroken stream of this length gives."""
    return math.floor((samples + 1e-6) / rate_hz)


class Windower:
    """Give each whole second with the `history` samples before it.

    A second with a missing sample gives no window, and later seconds keep their numbers. Where
    history is lacking, at the start and after a gap, the window's own samples are mirrored in.
    """

    def __init__(self, rate_hz: float, history: int) -> None:
        self.position = 0
        self._rate_hz = rate_hz
        self._history = history
        self._begin_at(0)
        self._blocks: list[NDArray[Any]] = []

    def push(self, block: NDArray[Any], first_sample: int) -> list[tuple[int, NDArray[Any]]]:
        """Take samples (instants × columns) from `position` or later; return (second, samples)."""
        if first_sample > self.position:
            self._blocks = []
            self._begin_at(whole_seconds(first_sample - 1, self._rate_hz) + 1)
        self._blocks.append(block)
        self.position = position = first_sample + len(block)
        if position < self._end:
            return []

        held = block if len(self._blocks) == 1 else np.concatenate(self._blocks)
        origin = position - len(held)
        windows = []
        while (end := self._end) <= position:
            begin = self._first - origin
            if begin < 0:
                samples = np.pad(held[: end - origin], ((-begin, 0), (0, 0)), mode="reflect")
            else:
                samples = held[begin : end - origin]
            windows.append((self._second, samples))
            self._begin_at(self._second + 1)
        self._blocks = [held[max(self._first - origin, 0) :]] if self._first < position else []
        return windows

    def _begin_at(self, second: int) -> None:
        """The next window is `second`, from sample `_first` up to `_end`."""
        self._second = second
        self._first = second_start(second, self._rate_hz) - self._history
        self._end = second_start(second + 1, self._rate_hz)
