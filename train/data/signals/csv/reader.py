"""A CSV file of samples: one row an instant, and one column a channel."""

import math
import re
from collections.abc import Iterator
from contextlib import closing
from itertools import islice
from pathlib import Path

import numpy as np

from edge_runtime import InputError
from edge_runtime.features import MAX_RATE_HZ, MIN_RATE_HZ, SignalFormat
from edge_runtime.features.montage import is_eeg
from edge_runtime.wearing.acquisition.input_map import InputMap
from ictalink_train.data.signals.amplitudes import with_amplitudes_checked
from ictalink_train.data.signals.contents import Contents, check_duration
from ictalink_train.data.signals.csv.columns import GUESSED
from ictalink_train.data.signals.csv.layout import Layout, find_layout, lines_of
from ictalink_train.data.signals.csv.parsed import ParsedCopy
from ictalink_train.data.signals.csv.plain import Values
from ictalink_train.data.signals.csv.rows import Rows, parse_rows, read_chunk
from ictalink_train.data.signals.csv.timeline import Stamps, Timeline, follow
from ictalink_train.data.signals.gaps import with_gaps
from ictalink_train.data.signals.int16 import ValueRanges, in_16_bits
from ictalink_train.data.signals.units import assumed_unit, microvolts_per


def read_csv(path: Path, rate_hz: float | None, inputs: InputMap | None = None) -> Contents:
    """Check every row. Raises ValueError, with the cause, for a file that cannot be used."""
    layout = find_layout(path, inputs)
    channels, time = layout.columns.channels, layout.columns.time
    expected_hz = _expected_hz(layout, rate_hz)
    with closing(Stamps()) as stamps:
        scan = _Scan(layout, stamps)
        ranges = ValueRanges(scan.blocks(), len(channels))
        timeline = follow(stamps, time.unit if time else None, expected_hz)
    check_duration(min(scan.starts[-1] / MIN_RATE_HZ, 1))
    rate_hz, doubts = _settle_rate(layout, timeline, expected_hz)
    check_duration(scan.starts[-1] / rate_hz)

    bare = [not column.unit for column in channels]
    eeg = [not column.unit and is_eeg(column.name) for column in channels]
    spans = (ranges.high - ranges.low)[eeg if any(eeg) else bare] * abs(layout.columns.scale)
    assumed, guesses = assumed_unit(max(spans, default=math.inf))
    units_uv = [microvolts_per(column.unit) or assumed for column in channels]
    gains = tuple(unit_uv * layout.columns.scale for unit_uv in units_uv)
    contents = Contents(
        source=Rows(layout, tuple(scan.places), tuple(scan.starts), scan.copy),
        signal=SignalFormat(tuple(c.name for c in channels), rate_hz, gains, (0.0,) * len(gains)),
        samples=scan.starts[-1],
        start=layout.start,
        left_out=layout.columns.left_out,
        warnings=(*scan.warnings, *doubts, *guesses),
    )
    contents = in_16_bits(with_amplitudes_checked(contents, units_uv), ranges)
    return with_gaps(contents, timeline.losses(rate_hz))


class _Scan:
    """One pass, which notes where each chunk lies, and keeps its numbers, times and counts."""

    def __init__(self, layout: Layout, stamps: Stamps) -> None:
        self.places: list[int] = []
        self.starts = [0]
        self.warnings: list[str] = []
        self.copy = ParsedCopy(len(layout.columns.channels))
        self._layout, self._stamps = layout, stamps

    def blocks(self) -> Iterator[Values]:
        layout, number = self._layout, self._layout.header_lines + 1
        columns, channels = layout.columns, len(layout.columns.channels)
        with layout.open() as file:
            list(islice(lines_of(file), layout.header_lines))
            while True:
                place = file.tell()
                text, is_cut = read_chunk(layout, file)
                self.warnings += ["has its last row cut short, which is left out"] * is_cut
                if not text:
                    return
                values, lines = parse_rows(layout, text, columns.needed, number)
                if values.shape[1] < lines and len(values) == channels and not self.warnings:
                    self.warnings += _empty_rows(layout, text, number)
                number += lines
                if rows := values.shape[1]:
                    self.places.append(place)
                    self.starts.append(self.starts[-1] + rows)
                    if len(values) > channels:
                        counts = values[-1] if columns.counter else np.zeros(rows)
                        self._stamps.append(values[channels], counts)
                    self.copy.append(values[:channels])
                    yield values[:channels].T


def _empty_rows(layout: Layout, text: str, first_line: int) -> list[str]:
    """pandas writes a missing sample so, and without a time or a counter nothing shows the loss."""
    mark = re.escape(layout.delimiter)
    empty = re.search(rf"\d\n{mark}+\n", text.rstrip(f"{layout.delimiter}\n"))
    if empty is None or layout.delimiter == " ":
        return []
    line = first_line + text.count("\n", 0, empty.end()) - 1
    return [f"has rows of empty cells, the first on line {line}; they are read as taking no time"]


def _expected_hz(layout: Layout, given_hz: float | None) -> float | None:
    """That of --rate, of the file's own words or of the map, which must agree."""
    if given_hz and layout.rate_hz and abs(layout.rate_hz / given_hz - 1) > 0.01:
        raise InputError(
            f"{layout.path} has {layout.rate_hz:g} Hz by its header or the map, not {given_hz:g}.\n"
            "Correct --rate, or leave it out."
        )
    expected_hz = given_hz or layout.rate_hz
    if expected_hz is None and layout.columns.time is None:
        unread = layout.columns.unread_time
        cause = f"has no times that can be read under {unread}" if unread else "has no time column"
        raise _no_rate(layout.path, cause)
    if expected_hz and not MIN_RATE_HZ <= expected_hz <= MAX_RATE_HZ:
        raise ValueError(f"it has {expected_hz:g} Hz, outside {MIN_RATE_HZ} to {MAX_RATE_HZ}")
    return expected_hz


def _settle_rate(
    layout: Layout, timeline: Timeline, expected_hz: float | None
) -> tuple[float, list[str]]:
    """The rate that is expected, checked against the time column; or else that column's."""
    name = layout.columns.time.name if layout.columns.time else None
    doubts = [f"has a time in its column {name} that jumps back"] * timeline.runs_backwards
    if expected_hz is None:
        if (own_hz := timeline.nominal_hz()) is None:
            raise _no_rate(layout.path, f"has no steps that give a rate in its column {name}")
        return own_hz, doubts
    name = name or layout.columns.unread_time
    if name is None or timeline.agrees_with(expected_hz):
        return expected_hz, doubts
    if timeline.rate_hz is None:
        unbroken = f"its rows are read as an unbroken {expected_hz:g} Hz"
        return expected_hz, [f"has no steps that give a rate in its column {name}; {unbroken}"]
    cause = f"has {timeline.rate_hz:.5g} Hz by its column {name}, not {expected_hz:g}"
    if layout.columns.time and layout.columns.time.unit == GUESSED:
        return expected_hz, [f"{cause}, if that is a time; its rows are read as unbroken"]
    if layout.states_its_rate:
        return expected_hz, [f"{cause}; the rate in its header is used"]
    raise InputError(f"{layout.path} {cause}.\nCorrect --rate or the map, or leave it out.")


def _no_rate(path: Path, cause: str) -> InputError:
    return InputError(
        f"{path} {cause}, so its sampling rate is unknown.\nGive it in Hz, as in --rate 256."
    )
