"""The seizure lists of the Siena Scalp EEG Database, which were typed by hand in clock times."""

import math
import re
from dataclasses import dataclass, field, replace
from pathlib import Path

from edge_runtime import InputError
from ictalink_train.data.labels.events import Events
from ictalink_train.data.labels.meanings import Meaning
from ictalink_train.data.labels.parsing.names import FileIndex, require_plain_name, stem_of
from ictalink_train.data.labels.parsing.text import at_line, line_error, read_fields
from ictalink_train.data.labels.parsing.times import DAY_S, Moment, Timing, parse_moment
from ictalink_train.data.records import ListedRecord

LIST_NAME = re.compile(r"(?i)seizures?[-_ ]list[-_ ](.+)\.txt")

_TIME = r"\d\d?[:.]\d\d[:.]\d\d(?:[.,]\d+)?(?:[ap]m)?"


@dataclass
class _Entry:
    """All that the list says of one file. `times` are starts and ends in turn, with their lines."""

    path: Path
    registered_s: dict[str, float] = field(default_factory=dict)
    times: list[tuple[Moment, int]] = field(default_factory=list)
    events: Events = field(default_factory=Events)

    def take(self, key: str, value: str, line: int) -> None:
        if match := re.fullmatch(r"(?:registration|recording) (start|end) time", key):
            self.registered_s.setdefault(match[1], _moments(value)[0].clock_s or 0)
        elif match := re.fullmatch(r"(?:seizure ?\d* )?(start|end) time", key):
            if (match[1] == "end") != len(self.times) % 2:
                raise ValueError("seizure start and end times must come in pairs")
            electric = re.search(rf"({_TIME})\(?(?:electric|eeg)", _squeezed(value))
            first, *others = _moments(electric[1] if electric else value)
            if others:
                self.events.warnings.append(f"line {line} has two times, and the first is used")
            self.times.append((first, line))

    def timing(self) -> Timing:
        """By the EDF header, unless only the list's start time puts the seizures inside."""
        own, start_s = Timing.of(self.path), self.registered_s.get("start")
        if start_s is None:
            return own
        lengths_s = filter(math.isfinite, (own.duration_s, self.duration_s or math.inf))
        listed = Timing(start_s, None, max(lengths_s, default=math.inf))
        if not own.clock_s:  # Midnight is what anonymising leaves.
            return listed
        own = replace(listed, clock_s=own.clock_s)
        chosen = listed if self._fits(listed) and not self._fits(own) else own
        if (apart_s := abs(((own.clock_s or 0) - start_s + DAY_S / 2) % DAY_S - DAY_S / 2)) >= 1:
            whose = "list's" if chosen is listed else "header's"
            self.events.warnings.append(
                f"the start time of {self.path.name} is {apart_s:g} s off that in its header, "
                f"and the {whose} is used"
            )
        return chosen

    @property
    def duration_s(self) -> float | None:
        if len(self.registered_s) < 2:
            return None
        return (self.registered_s["end"] - self.registered_s["start"]) % DAY_S

    def _fits(self, timing: Timing) -> bool:
        try:
            starts_s = [timing.place(moment, by_clock=True) for moment, _ in self.times[::2]]
        except ValueError:
            return False
        return all(timing.holds(at_s, at_s) for at_s in starts_s)


def read_list(path: Path, signals: list[Path]) -> list[ListedRecord]:
    """The records that a list names, whether or not they are among the folder's `signals`."""
    patient = LIST_NAME.sub(r"\1", path.name)
    entries: dict[Path, _Entry] = {}
    entry, rate_hz, heading = None, None, None
    for number, key, value in read_fields(path):
        with at_line(path, number):
            if key == "data sampling rate" and (rate := re.match(r"\d{1,5}(\.\d+)?", value)):
                rate_hz = float(rate[0])
            elif re.fullmatch(r"seizure n\W*\d+", key):
                if heading:
                    raise ValueError(f"the seizure of line {heading} has no times")
                heading = number
            elif key == "file name":
                file = _file(value, path, signals, patient)
                entry = entries.setdefault(file, _Entry(file))
                if file.stem.lower() != stem_of(value).lower():
                    entry.events.warnings.append(f"{value} is taken to be {file.name}")
            elif entry is not None:
                count = len(entry.times)
                with entry.events.at_line(path, number):
                    entry.take(key, value, number)
                is_untimed = len(entry.times) == count and not entry.events.problem
                heading = heading if is_untimed else None
            elif key.endswith(" time"):
                raise ValueError("a time comes before any File name line")
    if heading:
        raise line_error(path, heading, "the seizure has no times")
    if not entries:
        raise InputError(f"{path} has no 'File name:' line.\nCopy or download it again.")
    return [_record(path, entry, patient, rate_hz) for entry in entries.values()]


def _record(path: Path, entry: _Entry, patient: str, rate_hz: float | None) -> ListedRecord:
    if len(entry.times) % 2:
        with entry.events.at_line(path, entry.times.pop()[1]):
            raise ValueError("the seizure has no end time")
    record = ListedRecord(entry.path.stem, patient, entry.path, None)
    record = replace(record, listed_rate_hz=rate_hz, listed_duration_s=entry.duration_s)
    timing = entry.timing()
    for (start, _), (end, line) in zip(entry.times[::2], entry.times[1::2], strict=True):
        with entry.events.at_line(path, line):
            start_s, end_s = (timing.place(moment, by_clock=True) for moment in (start, end))
            entry.events.add(Meaning.SEIZURE, start_s, end_s, line)
    return record.labelled(entry.events, path) if entry.times or entry.events.problem else record


def _file(name: str, path: Path, signals: list[Path], patient: str) -> Path:
    """The published lists have PNO6-1.edf for PN06-1.edf, and PN11-.edf for the only recording."""
    require_plain_name(name)
    files, stem = FileIndex(signals), stem_of(name)
    only = signals if stem.rstrip("-_").lower() == patient.lower() else []
    found = files.named(name) or files.nearly_named(name) or only
    return found[0] if len(found) == 1 else path.with_name(f"{stem}.edf" if stem == name else name)


def _moments(value: str) -> list[Moment]:
    text = _squeezed(value)
    if not (times := re.findall(_TIME, text)) or re.search(r"\d", re.sub(_TIME, "", text)):
        raise ValueError(f"{value[:40]!r} is not a time of day, such as 19.58.36")
    return list(map(parse_moment, times))


def _squeezed(value: str) -> str:
    """One published time has a space within its hour."""
    return "".join(value.lower().split())
