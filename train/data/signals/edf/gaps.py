"""The interruptions of an EDF+D file, which keep their place in time."""

from bisect import bisect_right
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ictalink_train.data.signals.contents import Source, check_duration
from ictalink_train.data.signals.edf.annotations import record_starts
from ictalink_train.data.signals.edf.header import Header

_JITTER_S = 0.01


@dataclass(frozen=True)
class Interrupted:
    """Stretch n starts at sample `starts[n]` in time, and runs from `stored[n]` to the next.

    Through a gap the last value is held.
    """

    source: Source
    starts: tuple[int, ...]
    stored: tuple[int, ...]

    @property
    def samples(self) -> int:
        return self.starts[-1] + self.stored[-1] - self.stored[-2]

    @property
    def gaps(self) -> tuple[tuple[int, int], ...]:
        both = zip(pairwise(self.starts), pairwise(self.stored), strict=False)
        return tuple((start + end - first, later) for (start, later), (first, end) in both)

    def read(self, columns: Sequence[int], start: int, stop: int) -> NDArray[Any]:
        rows = np.empty(stop - start, np.int64)
        for n in range(bisect_right(self.starts, start) - 1, bisect_right(self.starts, stop - 1)):
            low = max(self.starts[n], start)
            high = min((*self.starts[n + 1 : n + 2], stop))
            onward = np.arange(low, high) - self.starts[n] + self.stored[n]
            rows[low - start : high - start] = np.minimum(onward, self.stored[n + 1] - 1)
        stored = self.source.read(columns, int(rows[0]), int(rows[-1]) + 1)
        return np.asarray(stored.take(rows - rows[0], axis=0))


def place_in_time(source: Source, header: Header, per_record: int) -> Interrupted:
    """Raises ValueError if the records' time stamps are missing or out of order."""
    record_s = float(header.record_s)
    starts, stored = [0], [0]
    first_s = previous_s = 0.0
    for record, start_s in enumerate(record_starts(header)):
        if start_s is None:
            raise ValueError(f"it is EDF+D, and its data record {record + 1} has no time stamp")
        if not record:
            first_s = start_s
        elif start_s < previous_s + record_s / 2:
            raise ValueError(f"its data record {record + 1} starts before the one before it ends")
        elif start_s > previous_s + record_s + _JITTER_S:
            check_duration(max(start_s - first_s, 1))
            position = round((start_s - first_s) / record_s * per_record)
            if position > starts[-1] + record * per_record - stored[-1]:
                starts.append(position)
                stored.append(record * per_record)
        previous_s = start_s
    return Interrupted(source, tuple(starts), (*stored, header.records * per_record))
