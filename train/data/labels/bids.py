"""BIDS events files in SzCORE's form: read as labels, written as detections."""

import logging
import math
import re
from collections.abc import Sequence
from datetime import datetime
from pathlib import Path

from edge_runtime import InputError
from edge_runtime.detection.alarm import Span
from ictalink_train.data.cells import decimal_mark
from ictalink_train.data.labels.events import Events, Kind, kind_of
from ictalink_train.data.labels.parsing.tables import Table
from ictalink_train.data.labels.parsing.text import at_line, read_lines
from ictalink_train.data.labels.parsing.times import parse_seconds
from ictalink_train.data.records import ListedRecord
from ictalink_train.data.signals.signal_file import SignalFile

_HEADER = "onset\tduration\teventType\tconfidence\tchannels\tdateTime\trecordingDuration"
_TYPE_COLUMNS = ("eventtype", "trialtype")

log = logging.getLogger("ictalink")


def bids_record(path: Path) -> ListedRecord | None:
    """The record of `sub-X_..._eeg.edf`, or None for a file that is not named so."""
    name = re.fullmatch(r"(sub-[^_]+).*_i?eeg", path.stem)
    if name is None:
        return None
    record, events = ListedRecord(path.stem, name[1], path, None), labels_path(path)
    return record.labelled(read_events(events), events) if events.exists() else record


def labels_path(file: Path) -> Path:
    return file.with_name(f"{file.stem.rpartition('_')[0]}_events.tsv")


def read_events(path: Path) -> Events:
    table = Table.find(read_lines(path), lambda names: bool(_columns(names)))
    if table is None:
        raise InputError(
            f"{path} has no header with the columns onset, duration and eventType (or trial_type)."
            "\nAdd that line, with tabs between the names."
        )
    columns = _columns(table.names)
    rows = list(table.rows(path, columns[0]))
    mark = decimal_mark(cells[at] for _, cells in rows for at in columns[:2] if at < len(cells))
    events, unknown = Events(), set()
    for number, cells in rows:
        with at_line(path, number):
            if len(cells) <= max(columns):
                raise ValueError(f"the row has {len(cells)} of {len(table.names)} columns")
            onset, duration, text = (cells[at].lower() for at in columns)
            if not text:
                raise ValueError("the event has no type")
            if (kind := kind_of(text)) is None:
                unknown.add(text)
            elif kind is not Kind.BACKGROUND:
                # A button's mark has no length.
                is_mark = kind in (Kind.FALSE_ALARM, Kind.DOUBTFUL) and duration in ("", "n/a")
                start_s = parse_seconds(onset, mark)
                end_s = start_s if is_mark else start_s + parse_seconds(duration, mark)
                events.add(kind, start_s, end_s, number)
    if unknown:
        types = ", ".join(map(repr, sorted(unknown)[:5]))
        log.warning("%s: events of type %s count as background; a seizure's is sz", path, types)
    return events


def _columns(names: Sequence[str]) -> list[int]:
    """Those of the onset, the duration and the type, or none."""
    plain = [re.sub(r"[ _-]|[(\[]s(ec|econds)?[)\]]", "", name) for name in names]
    kinds = [name for name in _TYPE_COLUMNS if name in plain]
    found = kinds and {"onset", "duration"} <= set(plain)
    return [plain.index(name) for name in ("onset", "duration", kinds[0])] if found else []


def alarm_events(
    alarms: Sequence[Span], probabilities: Sequence[float]
) -> list[tuple[Span, float]]:
    """Each alarm with its highest probability, counting from the second that raised it."""
    return [((a, b), max(probabilities[math.ceil(a) - 1 : math.ceil(b)])) for a, b in alarms]


def format_events(events: Sequence[tuple[Span, float | None]], file: SignalFile) -> str:
    """An events file of (span, confidence) pairs; without any, one row of background."""
    return format_rows([(span, "sz", p) for span, p in events], file.start, file.duration_s)


def format_rows(
    rows: Sequence[tuple[Span, str, float | None]], start: datetime | None, duration_s: float
) -> str:
    """As `format_events`, of (span, type, confidence)."""
    began = f"{start:%Y-%m-%d %H:%M:%S}" if start else "n/a"
    lines = [_HEADER]
    for (a, b), kind, p in rows or [((0.0, duration_s), "bckg", None)]:
        confidence = "n/a" if p is None else f"{p:.2f}"
        lines += [f"{a:.2f}\t{b - a:.2f}\t{kind}\t{confidence}\tn/a\t{began}\t{duration_s:.2f}"]
    return "\n".join(lines) + "\n"
