"""Interruptions of a recording, which keep their place in time."""

from bisect import bisect_right
from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import accumulate, pairwise
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ictalink_train.data.signals.contents import Contents, Source, check_duration

Loss = tuple[int, int]
"""The stored sample before which others are missing, and how many."""


@dataclass(frozen=True)
class _Interrupted:
    """Stretch n starts at sample `starts[n]` in time, and runs from `stored[n]` to the next.

    Through a gap the last value is held.
    """

    source: Source
    starts: tuple[int, ...]
    stored: tuple[int, ...]

    def read(self, columns: Sequence[int], start: int, stop: int) -> NDArray[Any]:
        rows = np.empty(stop - start, np.int64)
        for n in range(bisect_right(self.starts, start) - 1, bisect_right(self.starts, stop - 1)):
            low = max(self.starts[n], start)
            high = min((*self.starts[n + 1 : n + 2], stop))
            onward = np.arange(low, high) - self.starts[n] + self.stored[n]
            rows[low - start : high - start] = np.minimum(onward, self.stored[n + 1] - 1)
        stored = self.source.read(columns, int(rows[0]), int(rows[-1]) + 1)
        return np.asarray(stored.take(rows - rows[0], axis=0))


def with_gaps(contents: Contents, losses: Sequence[Loss]) -> Contents:
    """`losses` are in order. Raises ValueError if they make the recording too long."""
    if not losses:
        return contents
    lost = list(accumulate((count for _, count in losses), initial=0))
    stored = (0, *(sample for sample, _ in losses), contents.samples)
    starts = tuple(sample + before for sample, before in zip(stored, lost, strict=False))
    gaps = tuple((stored[n + 1] + a, stored[n + 1] + b) for n, (a, b) in enumerate(pairwise(lost)))
    samples, rate_hz = contents.samples + lost[-1], contents.signal.rate_hz
    check_duration(samples / rate_hz)
    warning = (
        f"has {len(gaps)} gap(s) without signal, {lost[-1] / rate_hz:g} s in all, the first at "
        f"{gaps[0][0] / rate_hz:g} s"
    )
    source, warnings = _Interrupted(contents.source, starts, stored), (*contents.warnings, warning)
    return replace(contents, source=source, samples=samples, gaps=gaps, warnings=warnings)
