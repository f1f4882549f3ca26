"""The numbers in the rows of a CSV file."""

import re
from bisect import bisect_left, bisect_right
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from itertools import repeat
from typing import TextIO

import numpy as np
from numpy.typing import NDArray

from ictalink_train.data.cells import MAX_LINE, is_number, parse_number, split
from ictalink_train.data.signals.csv.columns import CLOCK, Column, is_clock
from ictalink_train.data.signals.csv.layout import Layout, is_blank
from ictalink_train.data.signals.csv.parsed import ParsedCopy

Values = NDArray[np.float64]

_CHUNK_CHARACTERS = 2**20
_TIME_OF_DAY = re.compile(r"(?i)(\d\d?):(\d\d):(\d\d)(?:[.,:](\d+))? ?(?:([ap])m)?")
_SWAPPED = str.maketrans(",.", ".,")


@dataclass(frozen=True)
class Rows:
    """Chunk n starts at `places[n]` in the file, and holds the rows from `starts[n]` on."""

    layout: Layout
    places: tuple[int, ...]
    starts: tuple[int, ...]
    copy: ParsedCopy = field(compare=False)

    def read(self, columns: Sequence[int], start: int, stop: int) -> Values:
        block = np.empty((stop - start, len(columns)))
        for n in range(bisect_right(self.starts, start) - 1, bisect_left(self.starts, stop)):
            low, high = max(start, self.starts[n]), min(stop, self.starts[n + 1])
            if (values := self.copy.read(low, high)) is not None:
                block[low - start : high - start] = values.take(columns, axis=1)
            else:
                rows = slice(low - self.starts[n], high - self.starts[n])
                block[low - start : high - start] = self._parse(n, rows, columns)
        return block

    def _parse(self, chunk: int, rows: slice, columns: Sequence[int]) -> Values:
        with self.layout.open() as file:
            file.seek(self.places[chunk])
            lines = read_chunk(file)
        if len(lines) != self.starts[chunk + 1] - self.starts[chunk] or is_blank(lines[-1]):
            lines = [line for line in lines if _holds_samples(self.layout, line)]
        if len(lines := lines[rows]) != rows.stop - rows.start:
            raise ValueError("the file has become shorter")
        return parse_rows(self.layout, lines, [self.layout.columns.channels[n] for n in columns])


def read_chunk(file: TextIO) -> list[str]:
    """The next whole lines, without their ends."""
    text = file.read(_CHUNK_CHARACTERS) + file.readline(MAX_LINE + 1)
    lines = text.removesuffix("\n").split("\n") if text else []
    if max(map(len, lines), default=0) > MAX_LINE:
        raise ValueError(f"it has a line of over {MAX_LINE:,} characters")
    return lines


def parse_rows(
    layout: Layout, lines: Sequence[str], columns: Sequence[Column], first_line: int = 1
) -> Values:
    """Rows × columns. Raises ValueError with the line and the cause."""
    with suppress(ValueError):
        return _parse_plain(layout, lines, columns)
    rows = {n: line for n, line in enumerate(lines, first_line) if _holds_samples(layout, line)}
    with suppress(ValueError):
        return _parse_plain(layout, list(rows.values()), columns)
    values = []
    for number, line in rows.items():
        try:
            values.append(_parse_row(layout, line, columns))
        except ValueError as error:
            raise ValueError(f"line {number}: {error}") from error
    return np.array(values).reshape(len(rows), len(columns))


def _holds_samples(layout: Layout, line: str) -> bool:
    """Some recorders give an event, such as a blink, a row of its own."""
    if is_blank(line):
        return False
    if len(layout.columns.channels) > 1 and 2 * layout.delimiter not in line:
        return True
    cells = split(line, layout.delimiter)
    if any(cell for column in layout.columns.channels for cell in cells[column.at : column.at + 1]):
        return True
    return all(is_number(cell) or is_clock(cell) for cell in cells if cell)


def _parse_plain(layout: Layout, rows: Sequence[str], columns: Sequence[Column]) -> Values:
    """By numpy, which is thirty times as fast. Raises ValueError for whatever needs a look."""
    delimiter = None if layout.delimiter == " " else layout.delimiter
    if delimiter:
        widths = {count + 1 for count in set(map(str.count, rows, repeat(delimiter)))}
        if widths == {layout.width + 1} and all(map(str.endswith, rows, repeat(delimiter))):
            widths = {layout.width}
    else:
        widths = set(map(len, map(str.split, rows)))
    if not widths or max(widths) > layout.width or min(widths) <= max(c.at for c in columns):
        raise ValueError
    if not all(map(str.strip, rows)) or any(map(str.startswith, rows, repeat(("#", "%")))):
        raise ValueError
    texts = "\n".join(rows).translate(_SWAPPED).split("\n") if layout.mark == "," else rows
    usecols = [column.at for column in columns if column.unit != CLOCK]
    values = np.loadtxt(
        texts, delimiter=delimiter, usecols=usecols, comments=None, quotechar='"', ndmin=2
    )
    if len(values) != len(rows) or not -1e30 < values.min() <= values.max() < 1e30:
        raise ValueError
    for at, column in enumerate(columns):
        if column.unit == CLOCK:
            cells = [row.split(delimiter, column.at + 1)[column.at].strip(' "') for row in rows]
            values = np.insert(values, at, _clock_s(cells), axis=1)
    return values


def _clock_s(cells: Sequence[str]) -> Values:
    """Seconds since 1970 of ISO dates, and else since midnight. Raises ValueError."""
    if re.match(r"\d{4}-\d\d-\d\d[ T]\d\d:\d\d:\d\d(\.\d+)?(Z|[+-]\d\d:?\d\d)?$", cells[0]):
        zone = re.search(r"(Z|[+-]\d\d:?\d\d)?$", cells[0])
        length = len(zone[0]) if zone else 0
        times = np.array([cell[:-length] for cell in cells] if length else cells, "datetime64[us]")
        if not np.isnat(times).any():
            return times.astype(np.int64) / 1e6
    return np.array([_time_of_day_s(cell) for cell in cells])


def _time_of_day_s(cell: str) -> float:
    if (parts := _TIME_OF_DAY.search(cell)) is None:
        raise ValueError(f"{cell[:40]!r} is not a time")
    hour = int(parts[1]) % 12 + 12 * (parts[5] in "pP") if parts[5] else int(parts[1])
    return 3600 * hour + 60 * int(parts[2]) + float(f"{parts[3]}.{parts[4] or 0}")


def _parse_row(layout: Layout, line: str, columns: Sequence[Column]) -> list[float]:
    cells = split(line, layout.delimiter)
    if any(cells[layout.width :]) or len(cells) <= max(column.at for column in columns):
        raise ValueError(f"the row has {len(cells)} cells, and the header {layout.width}")
    values = []
    for column in columns:
        cell = cells[column.at]
        try:
            is_clock_time = column.unit == CLOCK
            values.append(_clock_s([cell])[0] if is_clock_time else parse_number(cell, layout.mark))
        except ValueError as error:
            raise ValueError(f"under {column.name}, {error}") from error
        if abs(values[-1]) >= 1e30:
            raise ValueError(f"under {column.name}, {values[-1]:g} is no voltage")
    return values
