"""Times as people write them: seconds, time since the start, or a time of day."""

import datetime
import math
import re
from collections import deque
from contextlib import suppress
from dataclasses import dataclass, replace
from pathlib import Path

from edge_runtime import InputError
from edge_runtime.wearing.acquisition.input_map import InputMap
from ictalink_train.data.cells import parse_number
from ictalink_train.data.signals import vendors
from ictalink_train.data.signals.edf.annotations import record_starts
from ictalink_train.data.signals.edf.header import MONTHS, read_header
from ictalink_train.data.signals.edf.reader import start_of
from ictalink_train.data.signals.signal_file import read_signal_file

DAY_S = 86400
UNITS_S = {"ms": 0.001, "msec": 0.001, "milliseconds": 0.001}
UNITS_S |= dict.fromkeys(("s", "sec", "secs", "second", "seconds"), 1)
UNITS_S |= dict.fromkeys(("min", "mins", "minute", "minutes"), 60)
UNITS_S |= dict.fromkeys(("h", "hour", "hours"), 3600)

_DATE = re.compile(r"(\d{1,4})[-/.](\d\d?)[-/.](\d{1,4}),?[ t](?=\d\d?[:.]\d\d)")
_ISO = re.compile(r"(\d{4}-\d\d-\d\d)(?:[ t]([\d:.]+)(?:z|[+-]\d\d:?\d\d))?")
_HOURS = re.compile(r"(\d{1,3})[:.]([0-5]?\d)[:.]([0-5]\d(?:[.,]\d{1,9})?) ?(?:([ap])\.?m\.?)?")
_MINUTES = re.compile(r"(\d{1,4}):([0-5]\d)([.,]\d{1,9})? ?(?:([ap])\.?m\.?)?")


@dataclass(frozen=True)
class Moment:
    """What a time may mean: `elapsed_s` from the start, or `clock_s` on one of the `dates`."""

    elapsed_s: float | None
    clock_s: float | None = None
    dates: tuple[datetime.date, ...] = ()


@dataclass(frozen=True)
class Timing:
    """When a recording started and how long it lasts, as far as that is known."""

    clock_s: float | None = None
    start: datetime.datetime | None = None
    duration_s: float = math.inf
    cropped_s: float = 0
    """What MNE cut off its start. The annotations that MNE saves still count from before that."""

    @classmethod
    def of(cls, path: Path) -> "Timing":
        with suppress(InputError, ValueError):  # A bad file is explained when it is opened.
            if path.suffix.lower() in vendors.SUFFIXES:
                dated = cls._dated(vendors.start_of(path), vendors.duration_of(path))
                return replace(dated, cropped_s=vendors.cropped_s(path))
            header = read_header(path)
            before_last_s = float(header.record_s * (header.records - 1))
            if header.discontinuous:
                before_last_s = sum(filter(None, deque(record_starts(header), 1)))
            return cls(*start_of(header), before_last_s + float(header.record_s))
        return cls()

    @classmethod
    def of_table(cls, path: Path, rate_hz: float | None, inputs: InputMap | None) -> "Timing":
        """Of samples in text, which costs a pass through the file."""
        with suppress(InputError):
            file = read_signal_file(path, rate_hz, inputs)
            return cls._dated(file.start, file.duration_s)
        return cls()

    @classmethod
    def _dated(cls, start: datetime.datetime | None, duration_s: float) -> "Timing":
        if start is None:
            return cls(None, None, duration_s)
        midnight = datetime.datetime.combine(start.date(), datetime.time())
        return cls((start - midnight).total_seconds(), start, duration_s)

    def holds(self, start_s: float, end_s: float) -> bool:
        # Labels in whole seconds may run a little past the last sample.
        return 0 <= start_s < self.duration_s and end_s <= self.duration_s + 1

    def place(self, moment: Moment, *, by_clock: bool) -> float:
        """Seconds from the start. Raises ValueError with the cause."""
        if moment.clock_s is None or (moment.elapsed_s is not None and not by_clock):
            return moment.elapsed_s or 0
        if (origin := self._stand_in_date(moment)) is not None:
            return round((moment.dates[0] - origin).days * DAY_S + moment.clock_s, 6)
        if self.clock_s is None:
            raise ValueError("that is a time of day, and the recording's start time is unknown")
        after_s = moment.clock_s - self.clock_s
        if moment.dates and self.start:
            offsets_s = [(day - self.start.date()).days * DAY_S + after_s for day in moment.dates]
        else:
            offsets_s = [(after_s + 1) % DAY_S - 1 + days * DAY_S for days in (-1, 0, 1)]
        inside = {max(at_s, 0) for at_s in offsets_s if -1 < at_s <= self.duration_s + 1}
        if len(inside) > 1 and math.isfinite(self.duration_s):
            raise ValueError("the recording passes that time twice; write seconds from its start")
        nearest_s = min(offsets_s, key=lambda at_s: max(-at_s, at_s - self.duration_s))
        return round(min(inside, default=nearest_s), 6)

    def _stand_in_date(self, moment: Moment) -> datetime.date | None:
        """MNE counts from 1970 where it knows no start, and from 1985 in an anonymised EDF file."""
        for day in moment.dates[:1]:
            is_unix = day.year == 1970 and not (self.start and self.start.year == 1970)
            if day.month <= 3 and (is_unix or (day.year == 1985 and self.clock_s is None)):
                return datetime.date(day.year, 1, 1)
        return None


def parse_seconds(text: str, mark: str | None = None, unit_s: float = 1) -> float:
    """A number, with or without its unit. Raises ValueError with the cause."""
    number = text.lower().rstrip(".").rstrip("abcdefghijklmnopqrstuvwxyz")
    if number and (unit := text.lower().rstrip(".")[len(number) :]) in UNITS_S:
        text, unit_s = number, UNITS_S[unit]
    if abs(seconds := parse_number(text, mark) * unit_s) > 1e9:
        raise ValueError(f"{text} is too large for a time in a recording")
    return round(seconds, 6)


def parse_moment(text: str, mark: str | None = None, unit_s: float = 1) -> Moment:
    """Raises ValueError with the cause."""
    clock, dates = text.strip().lower(), tuple[datetime.date, ...]()
    clock = _with_a_numeric_date(clock)
    if iso := _ISO.fullmatch(clock):  # Recordings have no time zone, and pandas omits a midnight.
        clock = f"{iso[1]} {iso[2] or '0:00:00'}"
    if days := re.fullmatch(r"(\d\d?) days?,? (\d\d?:\d\d:[\d.]+)", clock):  # A pandas Timedelta.
        return Moment(int(days[1]) * DAY_S + (parse_moment(days[2], mark).elapsed_s or 0))
    if is_elapsed := clock.startswith("+") and ":" in clock:
        clock = clock[1:]
    if date := _DATE.match(clock):
        clock, dates = clock[date.end() :], _dates(*map(int, date.groups()))
    elapsed_s: float
    if parts := _HOURS.fullmatch(clock):
        elapsed_s = 3600 * int(parts[1]) + 60 * int(parts[2]) + float(parts[3].replace(",", "."))
        clock_s = elapsed_s
    elif parts := _MINUTES.fullmatch(clock):
        elapsed_s = 60 * int(parts[1]) + float(parts[2] + (parts[3] or "").replace(",", "."))
        if parts[3] or int(parts[1]) > 24:
            return Moment(elapsed_s)
        clock_s = 60 * elapsed_s
    else:
        return Moment(parse_seconds(text, mark, unit_s))
    if is_elapsed:
        return Moment(elapsed_s)
    if parts[4]:
        clock_s = clock_s % (DAY_S // 2) + (DAY_S // 2 if parts[4] == "p" else 0)
    return Moment(None if parts[4] or dates else elapsed_s, clock_s, dates)


def _with_a_numeric_date(text: str) -> str:
    """6 Nov 2076, 06-NOV-2076 and November 6, 2076 become 2076-11-6."""
    match = re.match(r"(?:(\d\d?)\W+)?([a-z]{3})[a-z]*\W+(?:(\d\d?)\W+)?(\d{4})", text)
    if not match or match[2].upper() not in MONTHS or not (day := match[1] or match[3]):
        return text
    return f"{match[4]}-{MONTHS.index(match[2].upper()) + 1}-{day}{text[match.end() :]}"


def _dates(first: int, second: int, third: int) -> tuple[datetime.date, ...]:
    """The recording's own date settles whether the day or the month comes first."""
    year = third if third > 99 else 1985 + (third - 85) % 100
    orders = [(year, second, first), (year, first, second)]
    dates = []
    for order in [(first, second, third)] if first > 99 else orders:
        with suppress(ValueError):
            dates.append(datetime.date(*order))
    if not dates:
        raise ValueError("there is no such date")
    return tuple(dates)
