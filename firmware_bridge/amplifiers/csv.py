"""One line of numbers per sample, in microvolts."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from firmware_bridge.amplifiers.interface import AmplifierFormat, Decoder, EmulatedBoard, Segment

_MAX_LINE_BYTES = 16384
_MAX_UV = 1e8
_AGREEING_LINES = 8


class CsvBoard(EmulatedBoard):
    def encode(self, microvolts: NDArray[np.float32]) -> bytes:
        line = b",".join([b"%.3f"] * microvolts.shape[1]) + b"\n"
        return b"".join(line % tuple(row) for row in microvolts.tolist())


class CsvDecoder(Decoder):
    """Gives the columns numbered `used`, of lines that have exactly `listed`.

    Its length is all that tells a whole line from a cut one. The first line may be cut inside its
    first number, so it counts only if the wire was idle before it.
    """

    def __init__(self, listed: int, used: Sequence[int]) -> None:
        self._listed, self._used = listed, list(used)
        self._unfinished = b""
        self._cut: bool | None = None
        self._lost: int | None = None
        self._odd_width = self._odd_lines = 0

    def feed(self, data: bytes) -> list[Segment]:
        groups: list[tuple[int | None, list[list[float]]]] = []
        self.stray_bytes += len(data)
        for line in self._lines(data):
            fields = _fields(line)
            if (row := self._row(fields)) is None:
                self._lose(fields)
                continue
            if self._lost != 0 or not groups:
                groups.append((self._lost, []))
            groups[-1][1].append(row)
            self._lost = self.stray_bytes = self._odd_lines = 0
            self.other_inputs = None
        return [Segment(lost, np.array(rows, np.float32)) for lost, rows in groups]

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
        except ValueError:
            return None
        return row if sum(map(abs, row)) < _MAX_UV else None  # Nor does nan pass.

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


FORMAT = AmplifierFormat(CsvDecoder, lambda inputs: CsvBoard())
