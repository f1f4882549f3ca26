"""CHB-MIT's summary files, which hold the labels of one patient's folder, and its index."""

import re
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from pathlib import Path

from edge_runtime import InputError
from edge_runtime.features import MAX_CHANNELS
from ictalink_train.data.labels.events import Events, in_words
from ictalink_train.data.labels.meanings import Meaning
from ictalink_train.data.labels.parsing.names import FileIndex, require_plain_name, stem_of
from ictalink_train.data.labels.parsing.text import at_line, read_fields, read_lines
from ictalink_train.data.labels.parsing.times import DAY_S, Timing, parse_moment
from ictalink_train.data.records import ListedRecord
from ictalink_train.data.signals.signal_file import BINARY_SUFFIXES, TEXT_SUFFIXES

SUMMARY_SUFFIX = "-summary.txt"
SEIZURE_INDEX = "RECORDS-WITH-SEIZURES"


@dataclass
class _Entry:
    """One "File Name" block."""

    file_name: str
    line: int
    channels: tuple[str, ...]
    clock_s: dict[str, float] = field(default_factory=dict)
    declared: int | None = None
    open_start_s: float | None = None
    events: Events = field(default_factory=Events)

    def take(self, key: str, value: str, line: int) -> None:
        if key == "number of seizures in file":
            if self.declared is not None:
                raise ValueError("a second seizure count follows one File Name line")
            if not (count := re.fullmatch(r"(\d{1,9})( \D*)?", value)):
                raise ValueError(f"{value[:40]!r} is not a number of seizures")
            self.declared = int(count[1])
        elif match := re.fullmatch(r"file (start|end) time", key):
            with suppress(ValueError):  # Seizures in seconds do not depend on it.
                if (clock_s := parse_moment(value).clock_s) is not None:
                    self.clock_s[match[1]] = clock_s
        elif match := re.fullmatch(r"seizure ?\d* ?(start|end) time", key):
            timing = Timing(self.clock_s.get("start"), None, self.duration_s or DAY_S / 2)
            seconds = timing.place(parse_moment(value), by_clock=True)
            if (match[1] == "start") != (self.open_start_s is None):
                raise ValueError("seizure start and end times must come in pairs")
            if self.open_start_s is None:
                self.open_start_s = seconds
            else:
                self.events.add(Meaning.SEIZURE, self.open_start_s, seconds, line)
                self.open_start_s = None

    def check(self) -> None:
        if self.open_start_s is not None:
            raise ValueError(f"a seizure of {self.file_name} has no end time")
        if self.declared is None:
            raise ValueError(f"{self.file_name} has no line 'Number of Seizures in File'")
        if self.declared != len(self.events.lines):
            raise ValueError(
                f"{self.file_name} should have {self.declared} seizure(s), "
                f"but {len(self.events.lines)} are listed"
            )

    @property
    def duration_s(self) -> float | None:
        if len(self.clock_s) < 2:
            return None
        return float((self.clock_s["end"] - self.clock_s["start"]) % DAY_S)


def read_summary(path: Path) -> list[ListedRecord]:
    """The records that a summary lists, whether or not their EDF files are there."""
    rate_hz, entries = _parse(path)
    if not entries:
        raise InputError(f"{path} has no 'File Name:' line.\nCopy or download it again.")
    suffixes = (*BINARY_SUFFIXES, *TEXT_SUFFIXES)
    files = FileIndex(file for file in path.parent.iterdir() if file.suffix.lower() in suffixes)
    records: dict[str, ListedRecord] = {}
    for entry in entries:
        name = stem_of(entry.file_name)
        with entry.events.at_line(path, entry.line):
            entry.check()
            if name.lower() in records:
                raise ValueError(f"{entry.file_name} is listed twice")
        absent = path.with_name(f"{name}.edf" if name == entry.file_name else entry.file_name)
        file = min(files.named(entry.file_name), default=absent)
        records[name.lower()] = ListedRecord(
            name=file.stem,
            patient=path.name[: -len(SUMMARY_SUFFIX)],
            path=file,
            seizures=None,
            listed_channels=entry.channels,
            listed_rate_hz=rate_hz,
            listed_duration_s=entry.duration_s,
        ).labelled(entry.events, path)
    return list(records.values())


def check_index(path: Path, records: Sequence[ListedRecord]) -> list[ListedRecord]:
    """The records, with a warning on each that the list of those with seizures contradicts."""
    listed = {stem_of(line.strip().rpartition("/")[2]).lower() for line in read_lines(path)}
    folder, checked = path.parent.resolve(), []
    for record in records:
        is_listed = record.name.lower() in listed
        covered = record.path.parent.resolve().is_relative_to(folder)
        if covered and is_listed != bool(record.seizures):
            source = record.label_file or "its folder"
            has = "no labels" if record.seizures is None else in_words(record.seizures)
            verb = "lists" if is_listed else "does not list"
            warning = f"{path} {verb} {record.name}, which has {has} in {source}"
            record = replace(record, warnings=(*record.warnings, warning))
        checked.append(record)
    return checked


def _parse(path: Path) -> tuple[float | None, list[_Entry]]:
    rate_hz = None
    channels: list[str] = []
    entries: list[_Entry] = []
    for number, key, value in read_fields(path):
        with at_line(path, number):
            if key == "data sampling rate" and (rate := re.match(r"\d{1,5}([.,]\d+)?", value)):
                rate_hz = float(rate[0].replace(",", "."))
            elif key in ("channels in edf files", "channels changed"):
                channels = []
            elif re.fullmatch(r"channel \d+", key) and value.strip("-."):
                channels.append(value)
            elif key == "file name":
                require_plain_name(value)
                entries.append(_Entry(value, number, tuple(channels[:MAX_CHANNELS])))
            elif entries:
                with entries[-1].events.at_line(path, number):
                    entries[-1].take(key, value, number)
            elif key == "number of seizures in file":
                raise ValueError("a seizure count comes before any File Name line")
    return rate_hz, entries
