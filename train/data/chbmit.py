"""CHB-MIT's summary files, which hold the labels of one patient's folder."""

import re
from dataclasses import dataclass, field
from pathlib import Path

from edge_runtime import InputError
from edge_runtime.alarm import Span
from train.data.records import Record
from train.data.text import line_error, parse_seconds, read_lines, seizure_span

SUMMARY_SUFFIX = "-summary.txt"


@dataclass
class _Entry:
    """One "File Name" block."""

    file_name: str
    line: int
    channels: tuple[str, ...]
    clock_s: dict[str, int] = field(default_factory=dict)
    declared: int | None = None
    open_start_s: float | None = None
    seizures: list[Span] = field(default_factory=list)

    def take(self, key: str, value: str) -> None:
        if key == "number of seizures in file":
            if self.declared is not None:
                raise ValueError("a second seizure count follows one File Name line")
            if not value.isdecimal():
                raise ValueError(f"{value!r} is not a number of seizures")
            self.declared = int(value)
        elif match := re.fullmatch(r"file (start|end) time", key):
            if clock := re.fullmatch(r"(\d+):(\d\d):(\d\d)", value):
                self.clock_s[match[1]] = 3600 * int(clock[1]) + 60 * int(clock[2]) + int(clock[3])
        elif match := re.fullmatch(r"seizure ?\d* ?(start|end) time", key):
            seconds = parse_seconds(re.sub(r"(?i)\s*(seconds?|secs?|s)$", "", value))
            if (match[1] == "start") != (self.open_start_s is None):
                raise ValueError("seizure start and end times must come in pairs")
            if self.open_start_s is None:
                self.open_start_s = seconds
            else:
                self.seizures.append(seizure_span(self.open_start_s, seconds))
                self.open_start_s = None

    def check(self) -> None:
        if self.open_start_s is not None:
            raise ValueError(f"a seizure of {self.file_name} has no end time")
        if self.declared is None:
            raise ValueError(f"{self.file_name} has no line 'Number of Seizures in File'")
        if self.declared != len(self.seizures):
            raise ValueError(
                f"{self.file_name} should have {self.declared} seizure(s), "
                f"but {len(self.seizures)} are listed"
            )

    @property
    def duration_s(self) -> float | None:
        if len(self.clock_s) < 2:
            return None
        return float((self.clock_s["end"] - self.clock_s["start"]) % 86400)


def read_summary(path: Path) -> list[Record]:
    """The records that a summary lists, whether or not their EDF files are there."""
    rate_hz, entries = _parse(path)
    if not entries:
        raise InputError(f"{path} has no 'File Name:' line.\nCopy or download it again.")
    on_disk = {file.name.lower(): file for file in path.parent.iterdir()}
    records: dict[str, Record] = {}
    for entry in entries:
        try:
            entry.check()
            if entry.file_name.lower() in records:
                raise ValueError(f"{entry.file_name} is listed twice")
        except ValueError as error:
            raise line_error(path, entry.line, str(error)) from error
        file = on_disk.get(entry.file_name.lower(), path.parent / entry.file_name)
        records[entry.file_name.lower()] = Record(
            name=file.stem,
            patient=path.name[: -len(SUMMARY_SUFFIX)],
            path=file,
            seizures=tuple(sorted(entry.seizures)),
            label_file=path,
            listed_channels=entry.channels,
            listed_rate_hz=rate_hz,
            listed_duration_s=entry.duration_s,
        )
    return list(records.values())


def _parse(path: Path) -> tuple[float | None, list[_Entry]]:
    rate_hz = None
    channels: list[str] = []
    entries: list[_Entry] = []
    for number, line in enumerate(read_lines(path), start=1):
        key, _, value = (" ".join(part.split()) for part in line.partition(":"))
        key = key.lower()
        try:
            if key == "data sampling rate" and (rate := re.match(r"\d+(\.\d+)?", value)):
                rate_hz = float(rate[0])
            elif key in ("channels in edf files", "channels changed"):
                channels = []
            elif re.fullmatch(r"channel \d+", key) and value.strip("-."):
                channels.append(value)
            elif key == "file name":
                if not re.fullmatch(r"(?i)[^/\\\0]{1,200}\.edf", value):
                    raise ValueError(f"{value!r} is not the name of an EDF file in this folder")
                entries.append(_Entry(value, number, tuple(channels)))
            elif entries:
                entries[-1].take(key, value)
            elif key == "number of seizures in file":
                raise ValueError("a seizure count comes before any File Name line")
        except ValueError as error:
            raise line_error(path, number, str(error)) from error
    return rate_hz, entries
