"""The numbers in the rows of a CSV file."""

from bisect import bisect_left, bisect_right
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass
from itertools import islice

import numpy as np
from numpy.typing import NDArray

from ictalink_train.data.cells import parse_number, split
from ictalink_train.data.signals.csv.layout import Column, Layout, is_blank, lines_of


@dataclass(frozen=True)
class Rows:
    """Chunk n is `chunk_lines` lines from `places[n]`, with the rows from `starts[n]` on."""

    layout: Layout
    chunk_lines: int
    places: tuple[int, ...]
    starts: tuple[int, ...]

    def read(self, columns: Sequence[int], start: int, stop: int) -> NDArray[np.float64]:
        wanted = [self.layout.channels[column] for column in columns]
        parts = []
        with self.layout.open() as file:
            for n in range(bisect_right(self.starts, start) - 1, bisect_left(self.starts, stop)):
                file.seek(self.places[n])
                lines = islice(lines_of(file), self.chunk_lines)
                rows = [line for line in lines if not is_blank(line)]
                rows = rows[max(start - self.starts[n], 0) : stop - self.starts[n]]
                parts.append(parse_rows(self.layout, rows, wanted))
        if sum(map(len, parts)) != stop - start:
            raise ValueError("the file has become shorter")
        return np.concatenate(parts)


def parse_rows(
    layout: Layout, lines: Sequence[str], columns: Sequence[Column], first_line: int = 1
) -> NDArray[np.float64]:
    """Rows × columns. Raises ValueError with the line and the cause."""
    rows = [line for line in lines if not is_blank(line)]
    with suppress(ValueError):
        return _parse_plain(layout, rows, columns)
    values = []
    for number, line in enumerate(lines, start=first_line):
        try:
            values += [] if is_blank(line) else [_parse_row(layout, line, columns)]
        except ValueError as error:
            raise ValueError(f"line {number}: {error}") from error
    return np.array(values).reshape(len(rows), len(columns))


def _parse_plain(
    layout: Layout, rows: Sequence[str], columns: Sequence[Column]
) -> NDArray[np.float64]:
    """By numpy, which is thirty times as fast. Raises ValueError for whatever needs a look."""
    delimiter = None if layout.delimiter == " " else layout.delimiter
    widths = {row.count(delimiter) + 1 if delimiter else len(row.split()) for row in rows}
    if widths != {layout.width}:
        raise ValueError
    if layout.mark == ",":
        swapped = str.maketrans(",.", ".,")
        rows = [row.translate(swapped) for row in rows]
    usecols = [column.at for column in columns]
    values = np.loadtxt(
        rows, delimiter=delimiter, usecols=usecols, comments=None, quotechar='"', ndmin=2
    )
    if len(values) != len(rows) or not (abs(values) < 1e30).all():
        raise ValueError
    return values


def _parse_row(layout: Layout, line: str, columns: Sequence[Column]) -> list[float]:
    cells = split(line, layout.delimiter)
    if any(cells[layout.width :]) or len(cells) <= max(column.at for column in columns):
        raise ValueError(f"the row has {len(cells)} cells, and the header {layout.width}")
    values = []
    for column in columns:
        try:
            values.append(parse_number(cells[column.at], layout.mark))
        except ValueError as error:
            raise ValueError(f"under {column.name}, {error}") from error
        if abs(values[-1]) >= 1e30:
            raise ValueError(f"under {column.name}, {values[-1]:g} is no voltage")
    return values
