"""The bytes of the recorder's EDF+ files. edfio writes only whole files, and these must grow."""

import math
import re
import time
from dataclasses import dataclass
from typing import BinaryIO

from edge_runtime.system.formats import Format
from edge_runtime.wearing.diary.runs import RUN_NAME

FORMAT = Format("recording", 1)
DIGITAL_LIMIT = 32764  # With it, a range of whole microvolts gives steps of exactly 0.25.
ANNOTATION_BYTES = 160
COUNT_AT = 236
SIMULATOR_CODE = "Ictalink-simulator"
"""In a header's patient or recording field, so that a copy stays known as simulated EEG."""

Range = tuple[int, int]
"""The lowest and the highest microvolts that a signal can hold."""

_MARK = str(FORMAT).capitalize()
_MONTHS = "JANFEBMARAPRMAYJUNJULAUGSEPOCTNOVDEC"
_IDENTITY = re.compile(rf"Startdate \S+ ({RUN_NAME})\+([0-9.]+) X (\S+) *")
_TEXT_SIGNAL = ("EDF Annotations", "", "", -1, 1, -32768, 32767, "", ANNOTATION_BYTES // 2, "")
_ANNOTATION = re.compile(rb"\+([0-9.]+)(?:\x15([0-9.]+))?\x14([ -~]+)\x14\0")


@dataclass(frozen=True)
class Annotation:
    at_s: float
    duration_s: float | None
    text: str

    def pack(self) -> bytes:
        length = "" if self.duration_s is None else f"\x15{_decimal(self.duration_s)}"
        return f"+{_decimal(self.at_s)}{length}\x14{self.text}\x14\0".encode()


@dataclass(frozen=True)
class Header:
    """A file that starts `start_s` into the run named `run`. `samples` are one record's."""

    run: str
    start_s: float
    labels: tuple[str, ...]
    ranges: tuple[Range, ...]
    samples: int
    record_s: float
    simulated: bool = False

    @property
    def size(self) -> int:
        return 256 * (len(self.labels) + 2)

    @property
    def record_size(self) -> int:
        return 2 * self.samples * len(self.labels) + ANNOTATION_BYTES

    @property
    def rate_hz(self) -> float:
        return self.samples / self.record_s

    def end_of(self, records: int) -> int:
        return self.size + records * self.record_size

    def stamp(self, record: int) -> bytes:
        """The annotation with which a record must begin."""
        return Annotation(record * self.record_s, None, "").pack()

    def pack(self, records: int, clock: float | None) -> bytes:
        date, short_date, hour = "X", "01.01.85", "00.00.00"  # EDF+'s words for an unknown date.
        if clock is not None:
            utc = time.gmtime(clock)
            date = f"{utc.tm_mday:02d}-{_MONTHS[3 * utc.tm_mon - 3 :][:3]}-{utc.tm_year}"
            short_date, hour = time.strftime("%d.%m.%y", utc), time.strftime("%H.%M.%S", utc)
        identity = f"Startdate {date} {self.run}+{_decimal(self.start_s)} X {_MARK}"
        patient = f"X X X X {SIMULATOR_CODE}" if self.simulated else "X X X X"
        head = ["0", patient, identity, short_date, hour, self.size, "EDF+C", records]
        head += [_decimal(self.record_s), len(self.labels) + 1]
        signals = [
            (label, "", "uV", *limits, -DIGITAL_LIMIT, DIGITAL_LIMIT, "", self.samples, "")
            for label, limits in zip(self.labels, self.ranges, strict=True)
        ]
        signals.append(_TEXT_SIGNAL)
        cells = list(zip(head, (8, 80, 80, 8, 8, 8, 44, 8, 8, 4), strict=True))
        for column, width in enumerate((16, 80, 8, 8, 8, 8, 8, 80, 8, 32)):
            cells += [(signal[column], width) for signal in signals]
        return b"".join(field(value, width) for value, width in cells)

    def annotations(self, records: bytes) -> list[Annotation]:
        """Those in these records, at their moments in the run."""
        ends = range(self.record_size, len(records) + 1, self.record_size)
        text = b"".join(records[end - ANNOTATION_BYTES : end] for end in ends)
        return [
            Annotation(self.start_s + float(at), float(length) if length else None, words.decode())
            for at, length, words in _ANNOTATION.findall(text)
        ]


def field(value: object, width: int) -> bytes:
    return re.sub("[^ -~]", "_", str(value)).encode()[:width].ljust(width)


def record_shape(rate_hz: float) -> tuple[int, float]:
    """Samples and seconds of a record of about 1 s, which EDF must give in eight characters."""
    counts = range(math.ceil(rate_hz), math.ceil(1.1 * rate_hz) + 1)
    shapes = [(samples, round(samples / rate_hz, 6)) for samples in counts]
    return min(shapes, key=lambda shape: round(abs(shape[0] / shape[1] / rate_hz - 1), 12))


def read_header(file: BinaryIO) -> tuple[Header, int]:
    """The header, and how many records are sound. Raises ValueError if it is not one of ours.

    The count in the header is raised only once the records are on disk, and may lag by one. A card
    that reports a write too early can still leave fewer, or zeros in their place.
    """
    head = file.read(256).decode("ascii")
    if (identity := _IDENTITY.fullmatch(head[88:168])) is None:
        raise ValueError(f"its header is not that of {FORMAT}")
    FORMAT.check(identity[3].lower())
    count = int(head[252:256])
    rest = file.read(256 * max(count, 0)).decode("ascii")
    if count < 2 or len(rest) < 256 * count:
        raise ValueError("its header is cut short")

    def column(at: int, width: int) -> list[str]:
        return [rest[at * count + i * width :][:width].strip() for i in range(count - 1)]

    ranges = tuple(zip(map(int, column(104, 8)), map(int, column(112, 8)), strict=True))
    shape = int(column(216, 8)[0]), float(head[244:252])
    if min(shape) <= 0:
        raise ValueError("its records have no length")
    labels, simulated = tuple(column(0, 16)), SIMULATOR_CODE in head[8:88]
    header = Header(identity[1], float(identity[2]), labels, ranges, *shape, simulated)
    whole = (file.seek(0, 2) - header.size) // header.record_size
    records = max(min(int(head[COUNT_AT : COUNT_AT + 8]) + 1, whole), 0)
    while records:
        file.seek(header.end_of(records) - ANNOTATION_BYTES)
        if file.read(ANNOTATION_BYTES).startswith(header.stamp(records - 1)):
            break
        records -= 1
    return header, records


def _decimal(seconds: float) -> str:
    return f"{seconds:.6f}".rstrip("0").rstrip(".")
