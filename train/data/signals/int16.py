"""Fit 24-bit or decimal samples into the 16 bits that the link carries."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from itertools import pairwise
from typing import Any

import numpy as np
from numpy.typing import NDArray

from edge_runtime.features import SignalFormat
from ictalink_train.data.signals.contents import Contents, Source, blocks

_STEPS = 65532
_MAX_LEVELS = 2**14
_SLOTS = 2**15
_AT_ONCE = 2**18
_REACH_UV = 16000
_COARSE_UV = 2
_ROUNDING_UV = 0.01


@dataclass(frozen=True)
class _Narrowed:
    source: Source
    zeros: tuple[float, ...]
    steps: tuple[float, ...]

    def read(self, columns: Sequence[int], start: int, stop: int) -> NDArray[np.int16]:
        block, step = np.empty((stop - start, len(columns)), np.int16), _AT_ONCE // len(columns)
        zeros, steps = np.take(self.zeros, columns), np.take(self.steps, columns)
        # A few rows at a time stay in the processor's cache, and need no fresh memory.
        for first in range(start, stop, step):
            values = self.source.read(columns, first, min(first + step, stop)) - zeros
            values /= steps
            np.rint(values, out=values).clip(-32767, 32767, out=values)
            block[first - start : first - start + step] = values
        return block


class _Levels:
    """The distinct `values` of a column. Sorting is slow, so a table of those seen comes first."""

    def __init__(self) -> None:
        self.values = np.empty(0)
        self._seen, self._scale = np.zeros(_SLOTS), 0.0
        self._seen[0] = np.nan  # The slot of 0, which must not pass for seen.

    def add(self, row: NDArray[Any]) -> None:
        if len(new := row[self._seen.take(self._slots(row), mode="clip") != row]):
            self.values = _distinct(np.sort(np.append(self.values, new)))
            if not self._scale and len(self.values) > 1:
                self._scale = 1 / max(np.diff(self.values).min(), 1e-30)
            self._seen[self._slots(new)] = new

    def _slots(self, values: NDArray[Any]) -> NDArray[np.int64]:
        """Adding so large a number rounds, and leaves the integer in the float's last bits."""
        slots: NDArray[np.int64] = (values * self._scale + 1.5 * 2**52).view(np.int64)
        slots &= _SLOTS - 1
        return slots


class ValueRanges:
    """What a file's blocks hold, by column: the extremes and the distinct values."""

    def __init__(self, blocks: Iterable[NDArray[Any]], columns: int) -> None:
        self.low, self.high = np.full(columns, np.inf), np.full(columns, -np.inf)
        self._levels = {column: _Levels() for column in range(columns)}
        self._edges = [0]
        for block in blocks:
            rows = np.ascontiguousarray(block.T)
            self._edges.append(self._edges[-1] + len(block))
            self.low = np.minimum(self.low, rows.min(axis=1))
            self.high = np.maximum(self.high, rows.max(axis=1))
            for column, levels in list(self._levels.items()):
                levels.add(rows[column])
                if len(levels.values) > _MAX_LEVELS:
                    del self._levels[column]

    def _within(self, source: Source, reach: NDArray[Any]) -> tuple[NDArray[Any], NDArray[Any]]:
        """The extremes, but at most `reach` from the blocks' medians. That takes another pass."""
        low, high = self.low.copy(), self.high.copy()
        if wide := np.flatnonzero(high - low > reach).tolist():
            middles = [
                np.partition(source.read(wide, a, b).T, (b - a) // 2)[:, (b - a) // 2].copy()
                for a, b in pairwise(self._edges)
            ]
            low[wide] = np.maximum(low[wide], np.min(middles, axis=0) - reach[wide])
            high[wide] = np.minimum(high[wide], np.max(middles, axis=0) + reach[wide])
        return low, high

    def narrow(
        self, source: Source, signal: SignalFormat
    ) -> tuple[_Narrowed, SignalFormat, list[str]]:
        """The source in 16 bits, what those mean, and warnings of what was lost."""
        gains = np.array(signal.gain_uv)
        # A popped electrode must not cost the rest of its channel its resolution.
        low, high = self._within(source, _REACH_UV / abs(gains))
        zeros, steps = (low + high) / 2, np.where(high > low, (high - low) / _STEPS, 1)
        rounded = high > low
        clipped = (low > self.low) | (high < self.high)
        for column, levels in self._levels.items():
            origin = -signal.offset_uv[column] / gains[column]
            if grid := _grid(levels.values, origin, _ROUNDING_UV / abs(gains[column])):
                zeros[column], steps[column] = grid
                rounded[column] = clipped[column] = False
        losses = {
            f"is clipped {_REACH_UV // 1000} mV from the baseline": clipped,
            f"has steps of over {_COARSE_UV} µV": rounded & (steps * abs(gains) > _COARSE_UV),
        }
        warnings = [
            f"{loss} in {', '.join(np.array(signal.channels)[struck][:10])}, to fit into 16 bits"
            for loss, struck in losses.items()
            if struck.any()
        ]
        signal = replace(
            signal,
            gain_uv=tuple((gains * steps).tolist()),
            offset_uv=tuple((gains * zeros + signal.offset_uv).tolist()),
        )
        return _Narrowed(source, tuple(zeros.tolist()), tuple(steps.tolist())), signal, warnings


def in_16_bits(contents: Contents, ranges: ValueRanges | None = None) -> Contents:
    """Without `ranges` it makes a pass through the file to find them."""
    columns = len(contents.signal.channels)
    ranges = ranges or ValueRanges(blocks(contents.source, columns, contents.samples), columns)
    source, signal, losses = ranges.narrow(contents.source, contents.signal)
    return replace(contents, source=source, signal=signal, warnings=(*contents.warnings, *losses))


def _distinct(ordered: NDArray[Any]) -> NDArray[Any]:
    return np.append(ordered[0], ordered[1:].compress(ordered[1:] != ordered[:-1]))


def _grid(levels: NDArray[Any], origin: float, tolerance: float) -> tuple[float, float] | None:
    """The zero and the step of values that came from 16 bits or fewer, which then lose nothing."""
    rises = np.diff(levels)
    if not len(rises) or levels[-1] - levels[0] > 2 * _STEPS * rises.min():
        return None
    places = np.append(0, np.rint(rises / rises[rises < 1.5 * rises.min()].mean()).cumsum())
    step = (levels[-1] - levels[0]) / places[-1]
    if places[-1] > _STEPS or abs(levels - levels[0] - places * step).max() > tolerance:
        return None
    zero = np.clip(
        np.ceil((origin - levels[0]) / step - 0.25), places[-1] - _STEPS // 2, _STEPS // 2
    )
    return levels[0] + zero * step, step
