"""Cut blocks of any size into EDF's records of one size, and fill what is missing."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from edge_runtime.wearing.acquisition.block import Block
from edge_runtime.wearing.recording.ranges import LIMIT_UV

LONGEST_FILL_S = 10

MEASURED, GAP, BRIDGED = range(3)


@dataclass(frozen=True)
class Record:
    """Microvolts (instants × inputs). `origins` says where each instant comes from.

    In a GAP the last value is held. A BRIDGED instant has what the detector was given.
    """

    first: int
    microvolts: NDArray[np.float32]
    origins: NDArray[np.int8]


class RecordBuffer:
    def __init__(self, samples: int, inputs: int, rate_hz: float) -> None:
        self._longest_fill = LONGEST_FILL_S * rate_hz
        self._values = np.zeros((samples, inputs), np.float32)
        self._origins = np.zeros(samples, np.int8)
        self._count = self.end = 0
        self._position: int | None = None

    def push(self, block: Block) -> Iterator[Record]:
        if self._position is not None:
            missing = block.first - self._position
            if not 0 <= missing <= self._longest_fill:
                yield from self.flush()
            elif missing:
                yield from self._fill(missing)
        if self._position is None:
            self._position = block.first
        values = block.microvolts
        usable = np.abs(values) <= LIMIT_UV  # False for NaN too.
        origins = np.full(len(values), BRIDGED if block.bridged else MEASURED, np.int8)
        if not usable.all():
            origins[~usable.all(axis=1)] = GAP
            rows = np.maximum.accumulate(usable * np.arange(1, len(values) + 1)[:, None])
            values = np.take_along_axis(np.vstack([self._last(), values]), rows, axis=0)
        yield from self._take(values, origins)

    def flush(self) -> Iterator[Record]:
        """Fill the record that has been begun. The next block then starts a new one."""
        yield from self._fill(-self._count % len(self._values))
        self._position = None

    def _last(self) -> NDArray[np.float32]:
        return np.array(self._values[self._count - 1])

    def _fill(self, count: int) -> Iterator[Record]:
        return self._take(np.tile(self._last(), (count, 1)), np.full(count, GAP, np.int8))

    def _take(self, values: NDArray[np.float32], origins: NDArray[np.int8]) -> Iterator[Record]:
        size = len(self._values)
        while count := min(size - self._count, len(values)):
            assert self._position is not None
            rows = slice(self._count, self._count + count)
            self._values[rows], self._origins[rows] = values[:count], origins[:count]
            values, origins = values[count:], origins[count:]
            self._count, self._position = rows.stop % size, self._position + count
            self.end = self._position - self._count + size
            if not self._count:
                yield Record(self._position - size, self._values.copy(), self._origins.copy())
