"""The numbers in the rows of a CSV file."""

import functools
from bisect import bisect_left, bisect_right
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass
from typing import TextIO

import numpy as np

from ictalink_train.data.cells import MAX_LINE, is_number, parse_number, split
from ictalink_train.data.signals.csv.columns import CLOCK, Column, is_clock
from ictalink_train.data.signals.csv.layout import Layout, is_blank
from ictalink_train.data.signals.csv.parsed import ParsedCopy
from ictalink_train.data.signals.csv.plain import Values, clock_s, parse_plain

_CHUNK_CHARACTERS = 2**22
_PADDING = str.maketrans("", "", ' "')
_TOO_LONG = f"it has a line of over {MAX_LINE:,} characters"


@dataclass(frozen=True, eq=False)
class Rows:
    """Chunk n starts at `places[n]` in the file, and holds the rows from `starts[n]` on."""

    layout: Layout
    places: tuple[int, ...]
    starts: tuple[int, ...]
    copy: ParsedCopy

    def read(self, columns: Sequence[int], start: int, stop: int) -> Values:
        block = np.empty((len(columns), stop - start))
        for n in range(bisect_right(self.starts, start) - 1, bisect_left(self.starts, stop)):
            first, end = self.starts[n : n + 2]
            low, high = max(start, first), min(stop, end)
            chunk = self.copy.read(first, end)
            chunk = _parse_chunk(self, n) if chunk is None else chunk
            for row, column in zip(block, columns, strict=True):
                row[low - start : high - start] = chunk[column, low - first : high - first]
        return block.T


@functools.lru_cache(maxsize=1)
def _parse_chunk(rows: Rows, number: int) -> Values:
    """The last is kept, since a replay asks for a little at a time."""
    count, layout = rows.starts[number + 1] - rows.starts[number], rows.layout
    with layout.open() as file:
        file.seek(rows.places[number])
        text, _ = read_chunk(layout, file)
    values, _ = parse_rows(layout, text, layout.columns.channels)
    if values.shape[1] != count:
        raise ValueError("the file has changed")
    return values


def read_chunk(layout: Layout, file: TextIO) -> tuple[str, bool]:
    """The next whole lines, and whether a last one that is cut short was left out."""
    text, rest = file.read(_CHUNK_CHARACTERS), file.readline(MAX_LINE + 1)
    if len(rest) > MAX_LINE:
        raise ValueError(_TOO_LONG)
    text += rest
    last = text[text.rfind("\n") + 1 :]
    is_cut = 0 < len(last) <= MAX_LINE and _is_cut(layout, last)
    return text.removesuffix(last) if is_cut else text, is_cut


def parse_rows(
    layout: Layout, text: str, columns: Sequence[Column], first_line: int = 1
) -> tuple[Values, int]:
    """Columns × rows, and the number of lines. Raises ValueError with the line and the cause."""
    with suppress(ValueError):
        values = parse_plain(layout, text, columns)
        return values, values.shape[1]
    lines = text.removesuffix("\n").split("\n")
    return _parse_odd(layout, lines, columns, first_line), len(lines)


def _parse_odd(
    layout: Layout, lines: Sequence[str], columns: Sequence[Column], first_line: int
) -> Values:
    if max(map(len, lines)) > MAX_LINE:
        raise ValueError(_TOO_LONG)
    rows = {n: line for n, line in enumerate(lines, first_line) if _holds_samples(layout, line)}
    with suppress(ValueError):
        return parse_plain(layout, "\n".join(rows.values()), columns)
    values = []
    for number, line in rows.items():
        try:
            values.append(_parse_row(layout, line, columns))
        except ValueError as error:
            raise ValueError(f"line {number}: {error}") from error
    return np.array(values).reshape(len(rows), len(columns)).T


def _is_cut(layout: Layout, unended_line: str) -> bool:
    """A recorder that was stopped leaves a last line without an end, and with cells missing."""
    if is_blank(unended_line):
        return False
    cells, time = split(unended_line, layout.delimiter), layout.columns.time
    last = max(column.at for column in layout.columns.needed)
    stops_in_the_time = time is not None and time.at == len(cells) - 1 < layout.width - 1
    return stops_in_the_time or "".join(cells[last : last + 1]) in ("", "-")


def _holds_samples(layout: Layout, line: str) -> bool:
    """Some recorders give an event, such as a blink, a row of its own."""
    if is_blank(line):
        return False
    if len(layout.columns.channels) > 1 and 2 * layout.delimiter not in line.translate(_PADDING):
        return True
    cells = split(line, layout.delimiter)
    if any(cell for column in layout.columns.channels for cell in cells[column.at : column.at + 1]):
        return True
    return all(is_number(cell) or is_clock(cell) for cell in cells if cell)


def _parse_row(layout: Layout, line: str, columns: Sequence[Column]) -> list[float]:
    cells = split(line, layout.delimiter)
    if any(cells[layout.width :]) or len(cells) <= max(column.at for column in columns):
        raise ValueError(f"the row has {len(cells)} cells, and the header {layout.width}")
    values = []
    for column in columns:
        cell = cells[column.at]
        try:
            is_clock_time = column.unit == CLOCK
            values.append(clock_s([cell])[0] if is_clock_time else parse_number(cell, layout.mark))
        except ValueError as error:
            raise ValueError(f"under {column.name}, {error}") from error
        if abs(values[-1]) >= 1e30:
            raise ValueError(f"under {column.name}, {values[-1]:g} is no voltage")
    return values
