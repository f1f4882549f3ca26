"""The header of an EDF or BDF file, checked against the file's length.

edfio writes our files, but it reads a BDF file or a file's annotations only whole. The field that
names the patient is never decoded here, so it can reach no message and no report.
"""

import datetime
import math
import re
from contextlib import suppress
from dataclasses import dataclass
from fractions import Fraction
from pathlib import Path
from typing import BinaryIO

from edge_runtime import InputError
from edge_runtime.system.files import require_file
from edge_runtime.system.text import decode, printable
from edge_runtime.wearing.recording.edf import SIMULATOR_CODE

_SIGNAL_FIELDS = (16, 80, 8, 8, 8, 8, 8, 80, 8, 32)
MONTHS = ("JAN", "FEB", "MAR", "APR", "MAY", "JUN", "JUL", "AUG", "SEP", "OCT", "NOV", "DEC")
_AGAIN = "Copy or download it again."


@dataclass(frozen=True)
class Signal:
    """Each record holds `samples` of it, from its value number `at`. A bad limit is NaN."""

    label: str
    unit: str
    physical: tuple[float, float]
    digital: tuple[float, float]
    samples: int
    at: int

    @property
    def is_text(self) -> bool:
        return self.label.upper() in ("EDF ANNOTATIONS", "BDF ANNOTATIONS")


@dataclass(frozen=True)
class Header:
    """`records` are the whole ones that the file holds. A value has `width` bytes."""

    path: Path
    width: int
    signals: tuple[Signal, ...]
    records: int
    record_s: Fraction
    record_bytes: int
    discontinuous: bool
    simulated: bool
    worn: bool
    date: datetime.date | None
    clock_s: int | None
    warnings: tuple[str, ...]

    def position(self, record: int, value: int = 0) -> int:
        return 256 * (len(self.signals) + 1) + record * self.record_bytes + value * self.width


def is_edf(path: Path) -> bool:
    with path.open("rb") as file:
        return _width(file.read(256)) is not None


def read_header(path: Path) -> Header:
    size = require_file(path)
    with path.open("rb") as file:
        head = file.read(256)
        if (width := _width(head)) is None:
            raise InputError(
                f"{path} is not an EDF file.\nName a recording, such as an EDF or CSV file."
            )
        try:
            signals = _signals(file, _count(head[252:256], "number of signals"))
            record_bytes = width * sum(signal.samples for signal in signals)
            record_s = _number(head[244:252])
            if not (record_bytes and 0 <= record_s < 1e8):
                raise ValueError("its records have no length")
            declared = -1 if _number(head[236:244]) == -1 else _count(head[236:244], "record count")
        except ValueError as error:
            raise InputError(f"{path} has a damaged EDF header: {error}.\n{_AGAIN}") from error
        records, warnings = _records(path, file, size, declared, record_bytes)
    recording = _text(head[88:168])
    date = _date(recording, _text(head[168:176]))
    clock_s = _clock_s(_text(head[176:184]))
    return Header(
        path=path,
        width=width,
        signals=signals,
        records=records,
        record_s=Fraction(str(record_s)),
        record_bytes=record_bytes,
        discontinuous=head[195:197].upper() == b"+D",
        simulated=SIMULATOR_CODE.encode() in head[8:168],
        worn=" Ictalink-recording/" in recording,
        date=date,
        clock_s=clock_s if date or clock_s else None,  # Midnight of no date is a blank.
        warnings=warnings,
    )


def _width(head: bytes) -> int | None:
    if head[1:8] == b"BIOSEMI":
        return 3
    if len(head) >= 8 and head[:8].strip(b" \0") == b"0":
        return 2
    # Some recorders put a date or a stray byte in place of the version. The header's length tells.
    if _number(head[184:192]) == 256 * (_number(head[252:256]) + 1) > 256:
        return 3 if head[192:197].upper().startswith((b"24BIT", b"BDF+")) else 2
    return None


def _signals(file: BinaryIO, count: int) -> tuple[Signal, ...]:
    fields = [[file.read(width) for _ in range(count)] for width in _SIGNAL_FIELDS]
    if file.tell() != 256 * (count + 1):
        raise ValueError(f"the file ends within the header of its {count} signal(s)")
    signals, at = [], 0
    for label, _, unit, low, high, least, most, _, length, _ in zip(*fields, strict=True):
        samples = _count(length, "number of samples in a record")
        limits = (_number(low), _number(high)), (_number(least), _number(most))
        signals.append(Signal(_text(label), _text(unit), *limits, samples, at))
        at += samples
    return tuple(signals)


def _records(
    path: Path, file: BinaryIO, size: int, declared: int, record_bytes: int
) -> tuple[int, tuple[str, ...]]:
    """A count of -1 or 0 means that the recorder never closed the file."""
    origin = file.tell()
    whole, rest = divmod(size - origin, record_bytes)
    if whole < max(declared - 1, 1):
        raise InputError(
            f"{path} is cut short: it has {size:,} bytes, and its header needs "
            f"{origin + max(declared, 1) * record_bytes:,}.\n{_AGAIN}"
        )
    if whole < declared or (declared <= 0 and rest):
        return whole, ("has its last data record cut short, which is left out",)
    if declared <= 0 or (whole, rest) == (declared, 0):
        return whole, ()
    file.seek(origin + declared * record_bytes)
    if whole == declared or len(set(file.read(min(record_bytes, 2**20)))) == 1:
        extra = size - origin - declared * record_bytes
        return declared, (f"is longer than its header says, by {extra:,} bytes that are left out",)
    return whole, (f"is longer than its header says: all {whole} records are read, not {declared}",)


def _text(field: bytes) -> str:
    return printable(decode(field.partition(b"\0")[0])).strip()


def _number(field: bytes) -> float:
    try:
        number = float(field.strip(b" \0").replace(b",", b"."))
    except ValueError:
        return math.nan
    return number if math.isfinite(number) else math.nan


def _count(field: bytes, name: str) -> int:
    number = _number(field)
    if not (0 <= number < 1e8 and number.is_integer()):
        raise ValueError(f"its {name} is missing, or not a whole number")
    return int(number)


def _date(recording: str, short: str) -> datetime.date | None:
    """EDF+ gives the century, or X for a date that was removed. Plain EDF starts in 1985."""
    if recording.split()[:2] == ["Startdate", "X"]:
        return None
    with suppress(ValueError):
        if full := re.match(r"STARTDATE (\d\d)-(\w{3})-(\d{4})", recording.upper()):
            return datetime.date(int(full[3]), MONTHS.index(full[2]) + 1, int(full[1]))
    with suppress(ValueError):
        day, month, year = map(int, re.findall(r"\d+", short))
        return datetime.date(1985 + (year - 85) % 100, month, day)
    return None


def _clock_s(text: str) -> int | None:
    parts = [int(part) for part in re.findall(r"\d+", text)]
    if len(parts) != 3 or parts[0] > 23 or max(parts) > 59:
        return None
    return 3600 * parts[0] + 60 * parts[1] + parts[2]
