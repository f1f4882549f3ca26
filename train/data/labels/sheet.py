"""A plain spreadsheet of record, start and end, saved as CSV."""

import logging
import re
from collections import defaultdict
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

from edge_runtime.detection.alarm import Span
from ictalink_train.data.cells import decimal_mark, require_one_reading, split
from ictalink_train.data.labels.events import Events, Kind, is_a_sort_of_seizure, kind_of, words
from ictalink_train.data.labels.parsing.names import FileIndex, narrowed
from ictalink_train.data.labels.parsing.tables import Table
from ictalink_train.data.labels.parsing.text import at_line, first_lines, line_error, read_lines
from ictalink_train.data.labels.parsing.times import UNITS_S, Moment, Timing, parse_moment

_ROLES = {
    "record": r"(eeg |edf )?(record|recording|file|edf) ?(name|id|path)?",
    "name": r"name",
    "patient": r"(patient|subject|participant) ?(id|code)?",
    "start": r"(start|onset|begin|from)(time)?",
    "end": r"(end|stop|offset|to|until)(time)?",
    "duration": r"duration|length",
    "type": r"(event ?|trial )?type|label|event|kind|class",
}
_FILLERS = {"seizure", "sz", "time", "in", "of", "hh", "mm", "ss", "clock", "elapsed"}
_SAMPLES = {"sample", "samples", "index"}
_NOTHING = ("", "n a", "na", "nan", "null", "none", "no seizure", "no seizures")
_NO_SEIZURE = r"0|no|false|none|normal|baseline|art[ei]facts?|noise|sleep|a?wake|movement|spikes?"

log = logging.getLogger("ictalink")


@dataclass(frozen=True)
class _Row:
    """`end` is a duration if it `lasts`."""

    line: int
    path: Path
    kind: Kind
    start: Moment
    end: Moment
    lasts: bool

    def span(self, timing: Timing, by_clock: bool) -> Span:
        start_s = timing.place(self.start, by_clock=by_clock)
        if self.lasts:
            return start_s, start_s + Timing().place(self.end, by_clock=False)
        return start_s, timing.place(self.end, by_clock=by_clock)


def is_sheet(path: Path, files: FileIndex) -> bool:
    """One that is named after a recording needs no column of records."""
    lines = first_lines(path)
    likely = re.search("start|onset|begin|from", " ".join(lines).lower())
    return bool(likely and _find_table(lines, bool(_namesake(path, files))))


class Sheet:
    """What one file says of the recordings among `files`.

    A sheet from `above` the data is also about other folders, so a name that is not found is
    passed over.
    """

    def __init__(self, path: Path, files: FileIndex, *, above: bool = False) -> None:
        self.events: dict[Path, Events] = defaultdict(Events)
        self.patients: dict[Path, str] = {}
        self._path, self._files, self._above = path, files, above
        self._folders = {p.name.lower(): p.resolve() for p in path.parent.iterdir() if p.is_dir()}
        table = _find_table(read_lines(path), bool(_namesake(path, files)))
        if table is None:
            raise line_error(path, 1, "there is no header with record, start and end")
        cells = (cell for line in table.lines for cell in split(line, table.delimiter))
        if above and not any(files.named(re.split(r"[/\\]", cell)[-1]) for cell in cells):
            return
        with at_line(path, table.first):
            self._columns = _choose_columns(table.names)
        self._header = {role: table.names[at] for role, at in self._columns.items()}
        self._to = "end" if "end" in self._columns else "duration"
        rows = list(self._rows(table))
        timings = {path: Timing.of(path) for path in {row.path for row in rows}}
        by_clock = self._by_clock(rows, timings)
        for row in rows:
            with at_line(path, row.line):
                start_s, end_s = row.span(timings[row.path], by_clock)
                if row.kind is Kind.SEIZURE and 0 < end_s - start_s < 0.1:
                    raise ValueError("the seizure lasts under 0.1 s; are the times in days?")
                self.events[row.path].add(row.kind, start_s, end_s, row.line)

    def _rows(self, table: Table) -> Iterator[_Row]:
        rows = {
            line: {role: "".join(cells[at : at + 1]) for role, at in self._columns.items()}
            for line, cells in table.rows(self._path, self._columns["start"])
        }
        mark = decimal_mark(row[role] for row in rows.values() for role in ("start", self._to))
        for line, row in rows.items():
            with at_line(self._path, line):
                if (path := self._recording(row, line)) is None:
                    continue
                self.events.setdefault(path, Events())
                self.patients |= {path: row["patient"]} if row.get("patient") else {}
                if self._says_no_seizure(row):
                    continue
                times = {role: row[role] for role in ("start", self._to)}
                if mark is None and table.delimiter == ";":  # There, a point may group thousands.
                    for text in times.values():
                        require_one_reading(text)
                start, end = (parse_moment(t, mark, self._unit_s(r)) for r, t in times.items())
                yield _Row(line, path, self._kind(row), start, end, self._to == "duration")

    def _says_no_seizure(self, row: dict[str, str]) -> bool:
        """A row without times does, unless it is a seizure's or a formula has failed."""
        times = row["start"], row[self._to]
        if any(words(text) not in _NOTHING or "#" in text for text in times):
            return False
        return words(row.get("type", "")) in _NOTHING or self._kind(row) is Kind.BACKGROUND

    def _recording(self, row: dict[str, str], line: int) -> Path | None:
        if "record" not in row:
            return _namesake(self._path, self._files)
        *folders, name = re.split(r"[/\\]", row["record"])
        if not name:
            if re.search(r"\d", row["start"] + row[self._to]):
                raise ValueError("the row names no record")
            return None
        hints = [text.lower() for text in (*folders, row.get("patient", "")) if text]
        exact = self._files.named(name)
        found = exact or ([] if self._above else self._files.nearly_named(name))
        for folder in filter(None, map(self._folders.get, hints)):
            found = [path for path in found if path.parent.resolve().is_relative_to(folder)]
        found = narrowed(found, lambda path: self._path.parent in path.parents)
        for hint in hints:
            found = [path for path in found if hint in map(str.lower, path.parts)] or found
        if len(found) > 1:
            raise ValueError(f"{name} fits both {found[0]} and {found[1]}; add its folder")
        if not found and not self._above:
            log.warning("%s, line %d: there is no recording %r.", self._path, line, name[:60])
        if found and not exact:
            self.events[found[0]].warnings.append(f"{name} is taken to be {found[0].name}")
        return found[0] if found else None

    def _kind(self, row: dict[str, str]) -> Kind:
        text = row.get("type", "")
        if kind := kind_of(text):
            return kind
        if re.fullmatch(_NO_SEIZURE, words(text)):
            return Kind.BACKGROUND
        said = words(text) in (*_NOTHING, "yes", "true") or "seizure" in self._header["type"]
        if not (said or is_a_sort_of_seizure(text)):
            raise ValueError(f"{text[:40]!r} may or may not be a seizure; write sz or bckg")
        return Kind.SEIZURE

    def _unit_s(self, role: str) -> float:
        return _unit_s(self._header[role]) or 1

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
                    self._path,
                    line,
                    "that may be a time of day or the time since the recording's start; "
                    "name the column `start (clock)` or `start (elapsed)`",
                )
        return len(clock) > len(elapsed)


def _namesake(path: Path, files: FileIndex) -> Path | None:
    stem = re.sub(r"(?i)[-_ .](labels?|seizures?|annotations?)$", "", path.stem)
    found = (file for file in files.named(stem) if file != path and file.parent == path.parent)
    return next(found, None)


def _find_table(lines: Sequence[str], has_namesake: bool) -> Table | None:
    def is_header(names: list[str]) -> bool:
        roles = set(map(_role, names))
        named = has_namesake or bool(roles & {"record", "name"})
        return named and "start" in roles and bool(roles & {"end", "duration"})

    return Table.find(lines, is_header)


def _role(name: str) -> str | None:
    aside = {*_FILLERS, *UNITS_S, *_SAMPLES}
    plain = " ".join(word for word in words(name).split() if word not in aside)
    return next((role for role, form in _ROLES.items() if re.fullmatch(form, plain)), None)


def _unit_s(name: str) -> float | None:
    return next((UNITS_S[word] for word in words(name).split() if word in UNITS_S), None)


def _choose_columns(names: Sequence[str]) -> dict[str, int]:
    """Raises ValueError with the cause. Of two columns for one time, that with a unit is taken."""
    columns: dict[str, int] = {}
    for role in _ROLES:
        found = [at for at, name in enumerate(names) if _role(name) == role]
        if role in ("start", "end") or (role == "duration" and "end" not in columns):
            timed = [at for at in found if not _SAMPLES & set(words(names[at]).split())]
            if found and not timed:
                raise ValueError(f"the column {names[found[0]]} counts samples; write seconds")
            found = [at for at in timed if _unit_s(names[at])] or timed
            if len(found) > 1:
                raise ValueError(f"two columns give the {role}; keep one, with a row a seizure")
        columns |= {role: found[0]} if found else {}
    if "name" in columns:
        columns.setdefault("record", columns["name"])
    return columns
