"""Parse rows in which nothing is odd, fast. Each function raises ValueError for any others."""

import functools
import io
import re
import warnings
from collections.abc import Sequence
from datetime import datetime, timedelta
from importlib.util import find_spec
from itertools import repeat

import numpy as np
from numpy.typing import NDArray

from ictalink_train.data.signals.csv.columns import CLOCK, Column
from ictalink_train.data.signals.csv.layout import Layout

Values = NDArray[np.float64]

_WORTH_PANDAS_BYTES = 4 * 2**20
_ISO = re.compile(r"\d{4}-\d\d-\d\d[ T]\d\d:\d\d:\d\d(?:\.\d+)?(Z|[+-]\d\d:?\d\d|)")
_TIME_OF_DAY = re.compile(r"(?i)(\d\d?):(\d\d):(\d\d)(?:[.,:](\d+))? ?(?:([ap])m)?")
_SWAPPED = str.maketrans(",.", ".,")


def parse_plain(layout: Layout, text: str, columns: Sequence[Column]) -> Values:
    """Columns × lines. pandas is four times as fast as numpy, but is not in the base install."""
    if not text or any(mark in text for mark in "#%\0"):
        raise ValueError
    is_large = layout.path.stat().st_size > _WORTH_PANDAS_BYTES
    parse = _by_pandas if is_large and find_spec("pandas") else _by_numpy
    values = parse(layout, text, columns)
    if not -1e30 < values.min() <= values.max() < 1e30:
        raise ValueError
    return values


def _by_pandas(layout: Layout, text: str, columns: Sequence[Column]) -> Values:
    import pandas

    # It refuses a row that is longer than the first, and fills a shorter one with NaN.
    table = pandas.read_csv(
        io.BytesIO(text.encode()),
        sep=r"\s+" if layout.delimiter == " " else layout.delimiter,
        decimal=layout.mark or ".",
        header=None,
        skipinitialspace=True,
        skip_blank_lines=False,
        na_filter=False,
        low_memory=False,
    )
    if table.shape[1] <= max(column.at for column in columns):
        raise ValueError
    if any((table[at] != "").any() for at in range(layout.width, table.shape[1])):
        raise ValueError
    values = np.empty((len(columns), len(table)))
    for row, column in zip(values, columns, strict=True):
        cells = table[column.at].to_numpy()
        if column.unit != CLOCK and cells.dtype.kind not in "fiu":
            raise ValueError
        row[:] = clock_s(list(map(str, cells))) if column.unit == CLOCK else cells
    if '"' in text and len(table) != text.rstrip("\n").count("\n") + 1:
        raise ValueError
    return values


def _by_numpy(layout: Layout, text: str, columns: Sequence[Column]) -> Values:
    rows = text.removesuffix("\n").split("\n")
    delimiter = None if layout.delimiter == " " else layout.delimiter
    if delimiter:
        widths = {count + 1 for count in set(map(str.count, rows, repeat(delimiter)))}
        if widths == {layout.width + 1} and all(map(str.endswith, rows, repeat(delimiter))):
            widths = {layout.width}
    else:
        widths = set(map(len, map(str.split, rows)))
    is_short = min(widths) <= max(column.at for column in columns) or not all(map(str.strip, rows))
    if is_short or max(widths) > layout.width:
        raise ValueError
    texts = "\n".join(rows).translate(_SWAPPED).split("\n") if layout.mark == "," else rows
    usecols = [column.at for column in columns if column.unit != CLOCK]
    values = np.loadtxt(
        texts, delimiter=delimiter, usecols=usecols, comments=None, quotechar='"', ndmin=2
    ).T
    if values.shape[1] != len(rows):
        raise ValueError
    for at, column in enumerate(columns):
        if column.unit == CLOCK:
            cells = [row.split(delimiter, column.at + 1)[column.at].strip(' "') for row in rows]
            values = np.insert(values, at, clock_s(cells), axis=0)
    return values


def clock_s(cells: Sequence[str]) -> Values:
    """Seconds since 1970 of ISO dates, and else since midnight."""
    if (iso := _ISO.fullmatch(cells[0])) is None:
        return np.array([_time_of_day_s(cell) for cell in cells])
    zone = len(iso[1])
    with warnings.catch_warnings():
        warnings.simplefilter("error")  # numpy only warns of a stray sign after the time.
        try:
            times = np.array([cell[:-zone] for cell in cells] if zone else cells, "datetime64[us]")
        except Warning as error:
            raise ValueError("that is not a time") from error
    if np.isnat(times).any():
        raise ValueError("a time is missing")
    # The zone changes when summer time begins, and that is no gap.
    return times.astype(np.int64) / 1e6 - ([_zone_s(cell[-zone:]) for cell in cells] if zone else 0)


@functools.lru_cache(maxsize=4)
def _zone_s(zone: str) -> float:
    return (datetime.strptime(zone, "%z").utcoffset() or timedelta()).total_seconds()


def _time_of_day_s(cell: str) -> float:
    if (parts := _TIME_OF_DAY.search(cell)) is None:
        raise ValueError(f"{cell[:40]!r} is not a time")
    hour = int(parts[1]) % 12 + 12 * (parts[5] in "pP") if parts[5] else int(parts[1])
    return 3600 * hour + 60 * int(parts[2]) + float(f"{parts[3]}.{parts[4] or 0}")
