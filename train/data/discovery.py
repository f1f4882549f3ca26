"""Find the recordings under a path, and give each the labels of its best source."""

import logging
import os
import re
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import replace
from pathlib import Path

from edge_runtime import InputError
from ictalink_train.data.labels.bids import bids_record
from ictalink_train.data.labels.chbmit import (
    SEIZURE_INDEX,
    SUMMARY_SUFFIX,
    check_index,
    read_summary,
)
from ictalink_train.data.labels.edf_annotations import holds_only_annotations
from ictalink_train.data.labels.parsing.names import FileIndex
from ictalink_train.data.labels.sheet import Sheet, is_sheet
from ictalink_train.data.labels.siena import LIST_NAME, read_list
from ictalink_train.data.labels.tuh import TUH_NAME, tuh_record
from ictalink_train.data.labels.wfdb import SEIZURES_SUFFIX, read_seizures
from ictalink_train.data.records import ListedRecord
from ictalink_train.data.signals.csv.layout import holds_eeg
from ictalink_train.data.signals.signal_file import BINARY_SUFFIXES, TEXT_SUFFIXES

_MAX_DEPTH = 8  # TUH needs six: edf/train/01_tcp_ar/002/00000258/s002_2003_07_21.
_NOT_RAW_DATA = ("derivatives", "sourcedata", "code")
# With the diary of `collect`, whose rows are alarms that may be false.
_BIDS_TABLE = re.compile(r"(sub-.*_(?!i?eeg)[a-z]+|participants|diary)\.tsv")
_LIKE_LABELS = re.compile(r"(?i).*(label|seizure|annotation).*\.(csv|tsv|txt|xlsx?|ods)")

log = logging.getLogger("ictalink")


def find_records(root: Path) -> list[ListedRecord]:
    """Those under a folder, the one in a file, or those that a label file covers."""
    top = root if root.is_dir() else root.parent
    folders = list(_walk(top)) if root.is_dir() else [_children(top)]
    records = {record.path: record for files in folders for record in _records_in(files)}
    everything = [file for files in folders for file in files]
    above = _above(top)
    sheets = _apply_sheets(records, everything, above)
    found = list(records.values())
    if not root.is_dir():
        found = [r for r in found if root in (r.path, r.label_file)] or [_unlabelled(root)]
    for index in (file for file in (*everything, *above) if file.name == SEIZURE_INDEX):
        with suppress(InputError):  # It gives no label, so nothing is lost with it.
            found = check_index(index, found)
    found = [r.with_annotations(r.path) if r.seizures is None else r for r in found]
    if any(record.seizures is None for record in found):
        used = {*sheets, *records, *(record.label_file for record in records.values())}
        for file in (f for f in everything if f not in used and _LIKE_LABELS.fullmatch(f.name)):
            log.warning("%s is not read: labels go in CSV, under record, start and end.", file)
    return found


def holds_signals_or_labels(path: Path) -> bool:
    """Whether a text file is one that a dataset would read, apart from BIDS events."""
    return _is_list(path) or (
        _is_table(path) and (holds_eeg(path) or is_sheet(path, FileIndex([])))
    )


def _walk(folder: Path, depth: int = 0) -> Iterator[list[Path]]:
    yield (children := _children(folder))
    for child in children if depth < _MAX_DEPTH else []:
        if child.is_dir() and child.name not in _NOT_RAW_DATA:
            yield from _walk(child, depth + 1)


def _children(folder: Path) -> list[Path]:
    if not os.access(folder, os.R_OK | os.X_OK):
        log.warning("left out, since this user may not read it: %s", folder)
        return []
    # Hidden names include the ._ companions that macOS leaves on shared drives, and Excel's locks.
    return sorted(child for child in folder.iterdir() if not child.name.startswith((".", "~$")))


def _above(folder: Path) -> list[Path]:
    """One patient's folder must get the labels that it gets as a part of the whole."""
    parent = folder.resolve().parent
    readable = parent != folder.resolve() and os.access(parent, os.R_OK | os.X_OK)
    return _children(parent) if readable else []


def _records_in(files: Sequence[Path]) -> list[ListedRecord]:
    binary = [file for file in files if file.suffix.lower() in BINARY_SUFFIXES]
    notes = set(filter(holds_only_annotations, binary))
    stems = {file.stem for file in binary}
    tables = [file for file in files if _is_table(file) and file.stem not in stems]
    signals = sorted([*(file for file in binary if file not in notes), *filter(holds_eeg, tables)])
    records: dict[Path, ListedRecord] = {}
    for file in filter(_is_list, files):
        is_summary = file.name.lower().endswith(SUMMARY_SUFFIX)
        for listed in read_summary(file) if is_summary else read_list(file, signals):
            records[listed.path] = records.get(listed.path, listed).or_else(listed)
    patients = {record.patient for record in records.values()}
    for file in signals:
        if file not in records:
            plain = _unlabelled(file)
            plain = replace(plain, patient=min(patients)) if len(patients) == 1 else plain
            records[file] = bids_record(file) or tuh_record(file) or plain
    for file in (file for file in files if file.name.lower().endswith(SEIZURES_SUFFIX)):
        if record := records.get(file.with_suffix("")):
            records[record.path] = record.or_else(record.read_with(read_seizures, file))
    for file in sorted(notes):
        # EDF+ names such a file by adding to the name of its recording.
        if owners := [path for path in signals if file.stem.startswith(path.stem)]:
            owner = max(owners, key=lambda path: len(path.stem))
            records[owner] = records[owner].with_annotations(file)
        else:
            log.warning("left out, since it holds annotations and no signal: %s", file)
    return list(records.values())


def _apply_sheets(
    records: dict[Path, ListedRecord], inside: Sequence[Path], above: Sequence[Path]
) -> list[Path]:
    """A sheet goes before all else, so that it can correct a published label."""
    tables, known = list(filter(_is_table, inside)), FileIndex(records)
    candidates = [*tables, *filter(_is_table, above)]
    paths = [file for file in candidates if file not in records and is_sheet(file, known)]
    # It may name a table of numbers whose columns did not show it to be EEG.
    files = FileIndex({*records, *tables}.difference(paths))
    for path in sorted(paths, key=lambda path: (path not in above, len(path.parts))):
        sheet = Sheet(path, files, above=path in above)
        for file, events in sheet.events.items():
            record = records.get(file) or _unlabelled(file)
            records[file] = record.labelled(events, path).or_else(record)
        for folder in {file.parent for file in sheet.patients}:
            named = {file: name for file, name in sheet.patients.items() if file.parent == folder}
            if len(set(named.values())) > 1:
                records.update({f: replace(records[f], patient=name) for f, name in named.items()})
    return paths


def _unlabelled(file: Path) -> ListedRecord:
    return ListedRecord(file.stem, file.parent.resolve().name, file, None)


def _is_list(file: Path) -> bool:
    return file.name.lower().endswith(SUMMARY_SUFFIX) or bool(LIST_NAME.fullmatch(file.name))


def _is_table(file: Path) -> bool:
    """A text file that is not known by its name, and may hold samples or labels."""
    known = _is_list(file) or _BIDS_TABLE.fullmatch(file.name) or TUH_NAME.fullmatch(file.stem)
    with suppress(OSError):
        return file.suffix.lower() in TEXT_SUFFIXES and not known and file.is_file()
    return False
