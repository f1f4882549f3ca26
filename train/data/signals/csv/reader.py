"""A CSV file of samples: one row an instant, and one column a channel."""

import math
from collections.abc import Iterator
from itertools import islice
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from edge_runtime import InputError
from edge_runtime.features import MAX_RATE_HZ, MIN_RATE_HZ, SignalFormat
from edge_runtime.features.montage import is_eeg
from ictalink_train.data.cells import split
from ictalink_train.data.signals.contents import Contents, check_duration
from ictalink_train.data.signals.csv.layout import Layout, find_layout, is_blank, lines_of
from ictalink_train.data.signals.csv.rows import Rows, parse_rows
from ictalink_train.data.signals.int16 import ValueRanges
from ictalink_train.data.signals.units import assumed_unit, microvolts_per

_CHUNK_VALUES = 2**16
_PER_SECOND = {"s": 1, "sec": 1, "seconds": 1, "ms": 1000, "msec": 1000}


def read_csv(path: Path, rate_hz: float | None) -> Contents:
    """Check every row. Raises ValueError, with the cause, for a file that cannot be used."""
    layout = find_layout(path)
    if rate_hz is None and layout.time is None:
        raise _no_rate(path, "has no time column")
    scan = _Scan(layout)
    ranges = ValueRanges(scan.blocks(), len(layout.channels))
    rate_hz = scan.rate_hz(rate_hz)
    check_duration(scan.starts[-1] / rate_hz)

    bare = [not column.unit for column in layout.channels]
    eeg = [not column.unit and is_eeg(column.name) for column in layout.channels]
    spans = (ranges.high - ranges.low)[eeg if any(eeg) else bare]
    assumed, guesses = assumed_unit(max(spans, default=math.inf))
    gains = tuple(microvolts_per(column.unit) or assumed for column in layout.channels)
    names = tuple(column.name for column in layout.channels)
    rows = Rows(layout, scan.chunk_lines, tuple(scan.places), tuple(scan.starts))
    source, signal, losses = ranges.narrow(
        rows, SignalFormat(names, rate_hz, gains, (0.0,) * len(names))
    )
    warnings = (*scan.warnings, *guesses, *losses)
    return Contents(source, signal, scan.starts[-1], left_out=layout.left_out, warnings=warnings)


class _Scan:
    """One pass, which notes where each chunk lies and how the time column runs."""

    def __init__(self, layout: Layout) -> None:
        self.chunk_lines = max(_CHUNK_VALUES // layout.width, 16)
        self.places: list[int] = []
        self.starts = [0]
        self.warnings: list[str] = []
        self._layout = layout
        self._times = np.empty(0)  # The first and the latest.
        self._steps = math.inf, -math.inf

    def blocks(self) -> Iterator[NDArray[np.float64]]:
        layout, number = self._layout, self._layout.header_lines + 1
        columns = [*layout.channels, *([layout.time] if layout.time else [])]
        with layout.open() as file:
            list(islice(lines_of(file), layout.header_lines))
            place = file.tell()
            while lines := list(islice(lines_of(file), self.chunk_lines)):
                if self._is_cut(lines[-1]):
                    self.warnings.append("has its last row cut short, which is left out")
                    lines.pop()
                if len(values := parse_rows(layout, lines, columns, number)):
                    self.places.append(place)
                    self.starts.append(self.starts[-1] + len(values))
                    if layout.time:
                        self._follow(values[:, -1])
                    yield values[:, : len(layout.channels)]
                place, number = file.tell(), number + len(lines)

    def rate_hz(self, given_hz: float | None) -> float:
        """The rate that is given, checked against the time column; or else that column's."""
        path, time = self._layout.path, self._layout.time
        if time is None or self.starts[-1] < 2:
            return given_hz or MIN_RATE_HZ
        step = float(self._times[-1] - self._times[0]) / (self.starts[-1] - 1)
        even = step > 0 and 0.45 * step < self._steps[0] <= self._steps[1] < 1.55 * step
        # Without a unit, a step of 1 may be a row number, and one of over 1/16 is in milliseconds.
        guess = None if step == 1 else 1000 if step > 1 / MIN_RATE_HZ else 1
        per_second = _PER_SECOND.get(time.unit) if time.unit else guess
        own_hz = per_second / step if per_second and step > 0 else None
        if given_hz is None:
            if not (own_hz and even and MIN_RATE_HZ <= own_hz <= MAX_RATE_HZ):
                raise _no_rate(path, f"has no even steps in s or ms in its column {time.name}")
            near = abs(round(own_hz) / own_hz - 1) * self.starts[-1] < 0.5
            return float(round(own_hz)) if near else own_hz
        if own_hz and abs(own_hz / given_hz - 1) > 0.01 and even:
            raise InputError(
                f"{path} has {own_hz:.5g} Hz by its column {time.name}, not {given_hz:g}.\n"
                "Correct --rate, or leave it out."
            )
        if not even:
            self.warnings.append(
                f"has uneven steps in its column {time.name}; its rows are read as an unbroken "
                f"{given_hz:g} Hz"
            )
        return given_hz

    def _is_cut(self, line: str) -> bool:
        if line.endswith("\n") or is_blank(line):
            return False
        cells, last = split(line, self._layout.delimiter), self._layout.channels[-1].at
        return "".join(cells[last : last + 1]) in ("", "-")

    def _follow(self, times: NDArray[np.float64]) -> None:
        steps = np.diff(np.append(self._times[-1:], times))
        self._steps = steps.min(initial=self._steps[0]), steps.max(initial=self._steps[1])
        self._times = np.append(self._times, times)[[0, -1]]


def _no_rate(path: Path, cause: str) -> InputError:
    return InputError(
        f"{path} {cause}, so its sampling rate is unknown.\nGive it in Hz, as in --rate 256."
    )
