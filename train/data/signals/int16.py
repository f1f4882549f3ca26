"""Fit 24-bit or decimal samples into the 16 bits that the link carries."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from edge_runtime.features import SignalFormat
from ictalink_train.data.signals.contents import Contents, Source, blocks

_STEPS = 65532
_MAX_LEVELS = 2**14
_ROWS_AT_ONCE = 2048
_REACH_UV = 16000
_COARSE_UV = 2
_ROUNDING_UV = 0.01


@dataclass(frozen=True)
class _Narrowed:
    source: Source
    zeros: tuple[float, ...]
    steps: tuple[float, ...]

    def read(self, columns: Sequence[int], start: int, stop: int) -> NDArray[np.int16]:
        stored = self.source.read(columns, start, stop)
        block = np.empty(stored.shape, np.int16)
        zeros, steps = np.take(self.zeros, columns), np.take(self.steps, columns)
        # A few rows at a time stay in the processor's cache through all these steps.
        for first in range(0, len(stored), _ROWS_AT_ONCE):
            values = stored[first : first + _ROWS_AT_ONCE] - zeros
            values /= steps
            np.rint(values, out=values).clip(-32767, 32767, out=values)
            block[first : first + _ROWS_AT_ONCE] = values
        return block


class ValueRanges:
    """What a file's blocks hold, by column: the extremes, the baselines and the distinct values."""

    def __init__(self, blocks: Iterable[NDArray[Any]], columns: int) -> None:
        self.low, self.high = np.full(columns, np.inf), np.full(columns, -np.inf)
        self._lowest_middle, self._highest_middle = self.low.copy(), self.high.copy()
        self._levels = dict.fromkeys(range(columns), np.empty(0))
        for block in blocks:
            rows, middle = np.array(block.T, order="C"), len(block) // 2
            self.low = np.minimum(self.low, rows.min(axis=1))
            self.high = np.maximum(self.high, rows.max(axis=1))
            for column, row in enumerate(rows):
                if column in self._levels:
                    row.sort()
                    self._add_levels(column, _distinct(row))
                else:
                    row.partition(middle)
            self._lowest_middle = np.minimum(self._lowest_middle, rows[:, middle])
            self._highest_middle = np.maximum(self._highest_middle, rows[:, middle])

    def _add_levels(self, column: int, levels: NDArray[Any]) -> None:
        # The stable sort merges two ordered runs in one pass.
        merged = np.sort(np.append(self._levels[column], levels), kind="stable")
        self._levels[column] = _distinct(merged)
        if len(self._levels[column]) > _MAX_LEVELS:
            del self._levels[column]

    def narrow(
        self, source: Source, signal: SignalFormat
    ) -> tuple[_Narrowed, SignalFormat, list[str]]:
        """The source in 16 bits, what those mean, and warnings of what was lost."""
        gains = np.array(signal.gain_uv)
        # A popped electrode must not cost the rest of its channel its resolution.
        low = np.maximum(self.low, self._lowest_middle - _REACH_UV / abs(gains))
        high = np.minimum(self.high, self._highest_middle + _REACH_UV / abs(gains))
        zeros, steps = (low + high) / 2, np.where(high > low, (high - low) / _STEPS, 1)
        rounded = high > low
        clipped = (low > self.low) | (high < self.high)
        for column, levels in self._levels.items():
            origin = -signal.offset_uv[column] / gains[column]
            if grid := _grid(levels, origin, _ROUNDING_UV / abs(gains[column])):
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
