"""One line of numbers per sample."""

import math

import numpy as np
from numpy.typing import NDArray

from firmware_bridge.amplifiers.interface import (
    MAX_UV,
    AmplifierFormat,
    EmulatedBoard,
    Layout,
    Segment,
    into_segments,
)
from firmware_bridge.amplifiers.losses import CounterLosses, TimeLosses
from firmware_bridge.amplifiers.serial_connection import Decoder, over_serial

_MAX_LINE_BYTES = 16384
_AGREEING_LINES = 8
_SIMULATED = b"  \t \t\t \t  \t\n"  # White space, which a reader of numbers passes over.


class CsvBoard(EmulatedBoard):
    def __init__(self, layout: Layout) -> None:
        self._layout, self._sent = layout, 0

    def encode(self, microvolts: NDArray[np.float32]) -> bytes:
        layout, values = self._layout, microvolts.astype(np.float64) / self._layout.gain()
        numbers = self._sent + np.arange(len(values))
        self._sent += len(values)
        forms = [b"%.3f" if abs(layout.gain()) <= 1 else b"%.7g"] * values.shape[1]
        if (column := layout.counter_column) is not None:
            values[:, column], forms[column] = numbers, b"%d"
        if (column := layout.time_column) is not None:
            values[:, column] = numbers / layout.rate_hz / layout.time_unit_s
            forms[column] = b"%.6f"
        line = b",".join(forms) + b"\n"
        text = b"".join(line % tuple(row) for row in values.tolist())
        return text.replace(b"\n", _SIMULATED, 1) if layout.simulated else text


class CsvDecoder(Decoder):
    """Reads lines that have exactly the columns that the map lists.

    Its length is all that tells a whole line from a cut one. The first line may be cut inside its
    first number, so it counts only if the wire was idle before it.
    """

    name, simulated_mark = "csv", _SIMULATED

    def __init__(self, layout: Layout) -> None:
        self._listed, self._used, self._gain = layout.listed, layout.used, layout.gain()
        self._losses: CounterLosses | TimeLosses = CounterLosses(layout.rate_hz)
        self._clock_column, self._clock_unit = layout.counter_column, 1.0
        if layout.counter_column is None:
            self._losses = TimeLosses(layout.rate_hz)
            self._clock_column, self._clock_unit = layout.time_column, layout.time_unit_s
        self._unfinished = b""
        self._cut: bool | None = None
        self._lost: int | None = None
        self._odd_width = self._odd_lines = 0

    def feed(self, data: bytes) -> list[Segment]:
        self.stray_bytes += len(data)
        lines = self._lines(data)
        return self._all_at_once(lines) or self._one_by_one(lines)

    def _all_at_once(self, lines: list[bytes]) -> list[Segment]:
        """Several times faster, for lines of nothing but sound numbers and commas."""
        if not lines or max(map(len, lines)) > _MAX_LINE_BYTES:
            return []
        try:
            table = np.loadtxt(lines, delimiter=",", comments=None, ndmin=2, encoding="ascii")
        except ValueError:
            return []
        if table.shape[1] != self._listed or not np.isfinite(table).all():
            return []
        lost: list[int | None] = [self._lost, *[0] * (len(table) - 1)]
        if self._clock_column is not None:
            clocks = (table[:, self._clock_column] * self._clock_unit).tolist()
            lost = list(map(self._losses.lost_before, clocks))
            lost[0] = self._lost if lost[0] == 0 else lost[0]
        self._understood()
        return into_segments(table[:, self._used] * self._gain, lost)

    def _understood(self) -> None:
        self._lost = self.stray_bytes = self._odd_lines = 0
        self.other_inputs = None

    def _one_by_one(self, lines: list[bytes]) -> list[Segment]:
        groups: list[tuple[int | None, list[list[float]]]] = []
        for line in lines:
            fields = _fields(line)
            if (row := self._row(fields)) is None:
                self._lose(fields)
                continue
            if self._lost != 0 or not groups:
                groups.append((self._lost, []))
            groups[-1][1].append(row)
            self._understood()
        return [Segment(lost, np.array(rows, np.float32) * self._gain) for lost, rows in groups]

    def _lines(self, data: bytes) -> list[bytes]:
        if self._cut is None:
            self._cut = bool(data)
        *lines, rest = (self._unfinished + data).replace(b"\r", b"\n").split(b"\n")
        self._unfinished = rest[: _MAX_LINE_BYTES + 1]
        if self._cut and lines:
            self._cut, lines = False, lines[1:]
        return [line for line in lines if line.strip()]

    def _row(self, fields: list[bytes]) -> list[float] | None:
        if len(fields) != self._listed:
            return None
        try:
            row = [float(fields[column]) for column in self._used]
            clock = 0 if self._clock_column is None else float(fields[self._clock_column])
        except ValueError:
            return None
        if not (math.isfinite(sum(row) + clock) and max(map(abs, row)) * abs(self._gain) < MAX_UV):
            return None
        if self._clock_column is not None:
            counted = self._losses.lost_before(clock * self._clock_unit)
            self._lost = None if counted is None else counted or self._lost
        return row

    def _lose(self, fields: list[bytes]) -> None:
        width = len(fields)
        if self._lost is not None:
            ran_together = width >= max(2 * self._listed - 1, self._listed + 2)
            self._lost += 2 if ran_together else 1
        numeric = all(field.strip(b" +-.")[:1].isdigit() for field in fields)
        odd = numeric and width not in (0, self._listed)
        self._odd_lines = self._odd_lines + 1 if odd and width == self._odd_width else 0
        self._odd_width = width
        self.other_inputs = width if self._odd_lines >= _AGREEING_LINES else None


def _fields(line: bytes) -> list[bytes]:
    """Between semicolons or tabs, a comma is a decimal mark."""
    if len(line) > _MAX_LINE_BYTES:
        return []
    line = line.strip()
    if b";" in line:
        return line.replace(b",", b".").removesuffix(b";").split(b";")
    if b"," in line and (b"\t" not in line or b",\t" in line):
        return line.removesuffix(b",").split(b",")
    return line.replace(b",", b".").split()


FORMAT = AmplifierFormat(over_serial(CsvDecoder), CsvBoard, has_clock_columns=True)
