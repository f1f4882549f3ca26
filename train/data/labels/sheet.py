"""A spreadsheet of record, start and end, or the annotations that MNE or EDFbrowser export."""

import logging
import re
from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

from edge_runtime.detection.alarm import Span
from ictalink_train.data.cells import decimal_mark, require_one_reading, split
from ictalink_train.data.labels.columns import (
    Wording,
    choose_roles,
    find_roles,
    is_nothing,
    require_plain_units,
    unit_s,
)
from ictalink_train.data.labels.events import Events, seizure_span
from ictalink_train.data.labels.meanings import Meaning, words
from ictalink_train.data.labels.notes import (
    POINT_S,
    SEIZURE_MEANINGS,
    Note,
    events_of,
    speak_of_seizures,
)
from ictalink_train.data.labels.parsing.names import FileIndex, narrowed
from ictalink_train.data.labels.parsing.tables import Table
from ictalink_train.data.labels.parsing.text import at_line, first_lines, line_error, read_lines
from ictalink_train.data.labels.parsing.times import Moment, Timing, parse_moment
from ictalink_train.data.labels.parsing.workbook import WORKBOOK_SUFFIXES, read_workbook

_VERDICTS = (Meaning.BACKGROUND, Meaning.FALSE_ALARM, Meaning.IGNORED, Meaning.UNREVIEWED)
_LIKE_A_START = "start|onset|begin|from|time|tmin|anfang|d[eé]but|in[ií]cio"
_NO_SEIZURE = ("none", "no seizure", "no seizures")

log = logging.getLogger("ictalink")


@dataclass(frozen=True)
class Surroundings:
    """A sheet may be named after one of the `recordings`, and may name any of the `files`."""

    recordings: FileIndex
    files: FileIndex
    timing_of: Callable[[Path], Timing]
    seizure_labels: tuple[str, ...]


@dataclass(frozen=True)
class _Row:
    """`end` is a duration if it `lasts`, and None for an instant."""

    line: int
    path: Path
    meaning: Meaning
    text: str
    start: Moment
    end: Moment | None
    lasts: bool

    def span(self, timing: Timing, by_clock: bool) -> Span:
        start_s = timing.place(self.start, by_clock=by_clock)
        if self.end is None:
            return start_s, start_s
        if self.lasts:
            return start_s, round(start_s + Timing().place(self.end, by_clock=False), 6)
        return start_s, timing.place(self.end, by_clock=by_clock)


def is_sheet(path: Path, files: FileIndex) -> bool:
    """Of a text file. One that is named after a recording needs no column of records."""
    lines = first_lines(path)
    likely = re.search(_LIKE_A_START, " ".join(lines[:50]).lower())
    return bool(likely and find_table(lines, bool(files.namesake(path))))


def read_sheets(path: Path, around: Surroundings, *, above: bool) -> Iterator["Sheet"]:
    """The table of a text file, or each worksheet of a workbook that holds labels."""
    is_workbook = path.suffix.lower() in WORKBOOK_SUFFIXES
    pages = read_workbook(path) if is_workbook else {"": read_lines(path)}
    for title, lines in pages.items():
        if table := find_table(lines, bool(around.recordings.namesake(path))):
            origin = f"{path} [{title}]" if len(pages) > 1 else str(path)
            yield Sheet(path, origin, table, around, above=above)


class Sheet:
    """What one table says of each recording. An error in a row is its recording's alone.

    A sheet from `above` the data is also about other folders, so a name that is not found is
    passed over.
    """

    def __init__(
        self, path: Path, origin: str, table: Table, around: Surroundings, *, above: bool
    ) -> None:
        self.events: dict[Path, Events] = defaultdict(Events)
        self.patients: dict[Path, str] = {}
        self._path, self._origin, self._around, self._above = path, origin, around, above
        self._folders = {p.name.lower(): p.resolve() for p in path.parent.iterdir() if p.is_dir()}
        self._found: dict[tuple[str, str], Path | None] = {}
        self._absent: dict[str, int] = {}
        self._reviewed: set[Path] = set()
        cells = (cell for line in table.lines for cell in split(line, table.delimiter))
        if above and not any(around.files.named(re.split(r"[/\\]", cell)[-1]) for cell in cells):
            return
        with at_line(origin, table.first):
            self._columns = choose_roles(table.names)
        self._header = {role: table.names[at] for role, at in self._columns.items()}
        self._to = "end" if "end" in self._columns else "duration"
        lines, title = dict(table.rows(self._columns["start"])), table.lines[: table.first - 1]
        units = [at for at, name in enumerate(table.names) if re.fullmatch("(time )?units?", name)]
        with at_line(origin, table.first):
            require_plain_units(
                [self._header[role] for role in ("start", self._to) if role in self._header],
                {*map(str.lower, title), *(f"in {r[at]}" for r in lines.values() for at in units)},
            )
        self._counts_from_measurement = any(line.startswith("# orig_time") for line in title)
        self._wording = Wording(table.names, list(lines.values()), around.seizure_labels)
        self._place(list(self._rows(lines, table)))
        if unused := ", ".join(repr(name[:60]) for name in self._wording.unused_columns[:5]):
            log.warning(
                "%s: every row is taken for a seizure, whatever its column %s says. If that tells "
                "which are, give its word for a seizure with --seizure-label.",
                *(origin, unused),
            )
        for name, line in list(self._absent.items())[:1]:
            more = f", nor {len(self._absent) - 1} more" if len(self._absent) > 1 else ""
            log.warning("%s, line %d: there is no recording %r%s.", origin, line, name[:60], more)

    def _rows(self, lines: dict[int, list[str]], table: Table) -> Iterator[_Row]:
        timed = [self._columns[role] for role in ("start", self._to) if role in self._columns]
        mark = decimal_mark({cells[at] for cells in lines.values() for at in timed})
        for line, cells in lines.items():
            row = defaultdict(str, {role: cells[at] for role, at in self._columns.items()})
            with at_line(self._origin, line):
                path = self._recording(row, line)
            if path is None or self.events[path].problem:
                continue
            self.patients |= {path: row["patient"]} if row["patient"] else {}
            with self.events[path].at_line(self._origin, line):
                table.require_fitting(cells)
                has_times = not all(_is_no_time(row[role]) for role in ("start", self._to))
                meaning, text = self._wording.read(cells, has_times=has_times)
                self._reviewed |= {path} if meaning in _VERDICTS or not has_times else set()
                if not (has_times or self._needs_times(meaning)):
                    continue
                if not has_times:
                    raise ValueError(
                        f"{text[:60]!r} has no times; give them, or write `none` if there is no "
                        "seizure"
                    )
                if mark is None and table.delimiter == ";":  # There, a point may group thousands.
                    for at in timed:
                        require_one_reading(cells[at])
                start = self._moment(row, "start", mark)
                is_instant = text and _is_no_time(row[self._to])
                end = None if is_instant else self._moment(row, self._to, mark)
                yield _Row(line, path, meaning, text, start, end, self._to == "duration")

    def _needs_times(self, meaning: Meaning) -> bool:
        """Any other row without times says that its record has no seizure."""
        is_odd = meaning is Meaning.UNKNOWN and not self._wording.is_free_text
        return is_odd or meaning in (*SEIZURE_MEANINGS, Meaning.UNCLEAR)

    def _moment(self, row: dict[str, str], role: str, mark: str | None) -> Moment:
        return parse_moment(row[role], mark, unit_s(self._header.get(role, "")) or 1)

    def _place(self, rows: Sequence[_Row]) -> None:
        """Turn the rows' times into seconds, and each recording's rows into its events."""
        clocked = {r.path for r in rows for m in (r.start, r.end) if m and m.clock_s is not None}
        timed = {row.path for row in rows} if self._counts_from_measurement else clocked
        timings = defaultdict(Timing, {path: self._around.timing_of(path) for path in timed})
        by_clock = self._by_clock([row for row in rows if clocked], timings)
        notes: dict[Path, list[Note]] = defaultdict(list)
        for row in rows:
            with self.events[row.path].at_line(self._origin, row.line):
                span = row.span(timings[row.path], by_clock)
                if self._counts_from_measurement and (cut_s := timings[row.path].cropped_s):
                    span = round(span[0] - cut_s, 6), round(span[1] - cut_s, 6)
                if row.meaning in SEIZURE_MEANINGS and (span[0] != span[1] or not row.text):
                    seizure_span(*span)
                    if span[1] - span[0] < POINT_S and not (row.lasts and row.text):
                        raise ValueError("the seizure lasts under 0.1 s; are the times in days?")
                notes[row.path].append(Note(*span, row.meaning, row.text, row.line))
        settled, free = bool(self._around.seizure_labels), self._wording.is_free_text
        for path, earlier in self.events.items():
            if earlier.problem:
                continue
            events = self.events[path] = events_of(notes[path], settled=settled, strict=not free)
            events.warnings += earlier.warnings
            if free and path not in self._reviewed and not speak_of_seizures(notes[path]):
                events.speaks = False
                events.doubt = events.doubt or "it marks no seizure; if there is none, add bckg"

    def _recording(self, row: dict[str, str], line: int) -> Path | None:
        key = row["record"], row["patient"]
        if "record" in self._columns and not re.split(r"[/\\]", row["record"])[-1]:
            if re.search(r"\d", row["start"] + row[self._to]):
                raise ValueError("the row names no record")
            return None
        if key not in self._found:
            self._found[key] = self._look_up(*key, line)
        return self._found[key]

    def _look_up(self, record: str, patient: str, line: int) -> Path | None:
        if "record" not in self._columns:
            return self._around.recordings.namesake(self._path)
        *folders, name = re.split(r"[/\\]", record)
        hints = [text.lower() for text in (*folders, patient) if text]
        exact = self._around.files.named(name)
        found = exact or ([] if self._above else self._around.files.nearly_named(name))
        for folder in filter(None, map(self._folders.get, hints)):
            found = [path for path in found if path.parent.resolve().is_relative_to(folder)]
        found = narrowed(found, lambda path: self._path.parent in path.parents)
        for hint in hints:
            found = [path for path in found if hint in map(str.lower, path.parts)] or found
        if len(found) > 1:
            raise ValueError(f"{name} fits both {found[0]} and {found[1]}; add its folder")
        if not found and not self._above:
            self._absent.setdefault(name, line)
        if found and not exact:
            self.events[found[0]].warnings.append(f"{name} is taken to be {found[0].name}")
        return found[0] if found else None

    def _by_clock(self, rows: Sequence[_Row], timings: dict[Path, Timing]) -> bool:
        """Whether 0:12:30 is a time of day: as the header says, or else as fits the recordings."""
        said = {"clock", "elapsed"}.intersection(words(self._header["start"]).split())
        if said:
            return "clock" in said
        if any(row.start.elapsed_s is None for row in rows):
            return True
        fitting: dict[bool, dict[int, Span]] = {False: {}, True: {}}
        for row in rows:
            for by_clock, spans in fitting.items():
                with suppress(ValueError):
                    if timings[row.path].holds(*(span := row.span(timings[row.path], by_clock))):
                        spans[row.line] = span
        elapsed, clock = fitting.values()
        for line in elapsed if len(elapsed) == len(clock) else ():
            if elapsed[line] != clock.get(line):
                raise line_error(
                    self._origin,
                    line,
                    "that may be a time of day or the time since the recording's start; "
                    "name the column `start (clock)` or `start (elapsed)`",
                )
        return len(clock) > len(elapsed)


def _is_no_time(cell: str) -> bool:
    """A formula that failed, as in #N/A, is an error."""
    return "#" not in cell and (is_nothing(cell) or words(cell) in _NO_SEIZURE)


def find_table(lines: Sequence[str], has_namesake: bool) -> Table | None:
    def is_header(names: list[str]) -> bool:
        roles = find_roles(names).keys()
        named = has_namesake or "record" in roles
        return named and "start" in roles and bool(roles & {"end", "duration", "type", "text"})

    return Table.find(lines, is_header)
