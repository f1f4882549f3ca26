"""BIDS events files in SzCORE's form: read as labels, written as detections."""

import math
import re
from collections.abc import Sequence
from dataclasses import replace
from datetime import datetime
from functools import partial
from pathlib import Path

from edge_runtime import InputError
from edge_runtime.detection.alarm import Span
from ictalink_train.data.cells import decimal_mark
from ictalink_train.data.labels.columns import combined, contradicts, is_nothing
from ictalink_train.data.labels.events import Events, seizure_span
from ictalink_train.data.labels.meanings import Meaning, meaning_of
from ictalink_train.data.labels.notes import SEIZURE_MEANINGS, Note, events_of
from ictalink_train.data.labels.parsing.tables import Table
from ictalink_train.data.labels.parsing.text import at_line, read_lines
from ictalink_train.data.labels.parsing.times import parse_seconds
from ictalink_train.data.records import ListedRecord
from ictalink_train.data.signals.signal_file import SignalFile

_HEADER = "onset\tduration\teventType\tconfidence\tchannels\tdateTime\trecordingDuration"
_TYPE_COLUMNS = ("eventtype", "trialtype")
_OTHER_TYPE_COLUMNS = ("stimtype", "type", "label", "description", "annotation", "value")
_SAY_NO_MORE = (*_TYPE_COLUMNS, "sample", "datetime", "recordingduration")


def bids_record(plain: ListedRecord) -> ListedRecord | None:
    """The record of `sub-X_..._eeg.edf`, or None for a file that is not named so."""
    name = re.fullmatch(r"(sub-[^_]+).*_i?eeg", plain.path.stem)
    if name is None:
        return None
    record, events = replace(plain, patient=name[1]), labels_path(plain.path)
    read = partial(read_events, labels=record.options.seizure_labels)
    return record.read_with(read, events) if events.exists() else record


def labels_path(file: Path) -> Path:
    return file.with_name(f"{file.stem.rpartition('_')[0]}_events.tsv")


def read_events(path: Path, labels: tuple[str, ...] = ()) -> Events:
    table = Table.find(read_lines(path), lambda names: bool(_columns(names)))
    if table is None:
        raise InputError(
            f"{path} has no header with the columns onset, duration and eventType (or trial_type)."
            "\nAdd that line, with tabs between the names."
        )
    onset, duration, *types = _columns(table.names)
    rows = list(table.rows(onset))
    mark = decimal_mark({cells[at] for _, cells in rows for at in (onset, duration)})
    names = {at: name for at, name in enumerate(table.names) if at not in (onset, duration, *types)}
    further = {at: name for at, name in names.items() if _plain(name) not in _SAY_NO_MORE}
    notes = []
    for number, cells in rows:
        with at_line(path, number):
            table.require_fitting(cells)
            texts = [cells[at] for at in types if not is_nothing(cells[at])] or [cells[types[0]]]
            if not texts[0]:
                raise ValueError("the event has no type")
            meaning, text = combined([(meaning_of(text, labels), text) for text in texts])
            for at, name in further.items():
                if contradicts(meaning, name, cells[at], labels):
                    meaning, text = Meaning.UNCLEAR, f"{text}, {name} = {cells[at]}"
            if meaning not in SEIZURE_MEANINGS and is_nothing(cells[onset]):
                start_s = end_s = 0.0
            else:
                start_s = end_s = parse_seconds(cells[onset], mark)
                needs_a_length = (
                    meaning in (Meaning.IGNORED, Meaning.UNREVIEWED) or "#" in cells[duration]
                )
                if needs_a_length or not is_nothing(cells[duration]):
                    end_s = round(start_s + parse_seconds(cells[duration], mark), 6)
            if meaning is Meaning.SEIZURE and end_s != start_s:
                seizure_span(start_s, end_s)
            notes.append(Note(start_s, end_s, meaning, text, number))
    events = events_of(notes, settled=bool(labels))
    events.warnings += [] if notes else ["it lists no event, which is taken to mean no seizure"]
    return events


def _columns(names: Sequence[str]) -> list[int]:
    """Those of the onset, the duration and the types, or none."""
    plain = list(map(_plain, names))
    types = [name for name in _TYPE_COLUMNS if name in plain]
    if {"trialtype", "sample"} <= set(plain):  # MNE-BIDS copies other columns along, unrevised.
        types = ["trialtype"]
    types = types or [name for name in _OTHER_TYPE_COLUMNS if name in plain]
    found = types and {"onset", "duration"} <= set(plain)
    return [plain.index(name) for name in ("onset", "duration", *types)] if found else []


def _plain(name: str) -> str:
    return re.sub(r"[ _-]|[(\[]s(ec|econds)?[)\]]", "", name)


def alarm_events(
    alarms: Sequence[Span], probabilities: Sequence[float]
) -> list[tuple[Span, float]]:
    """Each alarm with its highest probability, counting from the second that raised it."""
    return [((a, b), max(probabilities[math.ceil(a) - 1 : math.ceil(b)])) for a, b in alarms]


def format_events(events: Sequence[tuple[Span, float | None]], file: SignalFile) -> str:
    """An events file of (span, confidence) pairs; without any, one row of background."""
    return format_rows([(span, "sz", p) for span, p in events], file.start, file.duration_s)


def format_rows(
    rows: Sequence[tuple[Span, str, float | None]],
    start: datetime | None,
    duration_s: float,
    *,
    named: bool = False,
) -> str:
    """As `format_events`, of (span, type, confidence).

    SzCORE fails on a type that is not its own. So `named` events have theirs under trial_type,
    which is also where MNE-BIDS looks.
    """
    began = f"{start:%Y-%m-%d %H:%M:%S}" if start else "n/a"
    lines = [_HEADER + ("\ttrial_type" if named else "")]
    for (a, b), kind, p in rows or [((0.0, duration_s), "bckg", None)]:
        confidence = "n/a" if p is None else f"{p:.2f}"
        coarse = "sz" if kind == "sz" else "bckg"
        row = f"{a:.2f}\t{b - a:.2f}\t{coarse}\t{confidence}\tn/a\t{began}\t{duration_s:.2f}"
        lines.append(f"{row}\t{kind}" if named else row)
    return "\n".join(lines) + "\n"
