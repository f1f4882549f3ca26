"""Find the recordings under a path, and give each the labels of its best source."""

import os
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import replace
from functools import partial
from pathlib import Path

from edge_runtime import InputError
from edge_runtime.system.extras import has_extra
from ictalink_train.data.folders import (
    LIKE_LABELS,
    Folder,
    Unread,
    files_above,
    is_list,
    is_table,
    is_workbook,
    needs_the_extra,
    walk,
    why_unread,
)
from ictalink_train.data.labels.bids import bids_record
from ictalink_train.data.labels.corpora.chbmit import (
    SEIZURE_INDEX,
    SUMMARY_SUFFIX,
    check_index,
    read_summary,
)
from ictalink_train.data.labels.corpora.helsinki import is_helsinki_table, read_helsinki
from ictalink_train.data.labels.corpora.seizeit import SEIZEIT_SUFFIX, read_seizeit
from ictalink_train.data.labels.corpora.siena import read_list
from ictalink_train.data.labels.corpora.tuh import tuh_record
from ictalink_train.data.labels.corpora.wfdb import SEIZURES_SUFFIX, read_seizures
from ictalink_train.data.labels.events import Events
from ictalink_train.data.labels.parsing.names import FileIndex
from ictalink_train.data.labels.parsing.times import Timing
from ictalink_train.data.labels.sheet import Sheet, Surroundings, is_sheet, read_sheets
from ictalink_train.data.records import ListedRecord, ReadOptions
from ictalink_train.data.signals.csv.layout import holds_eeg
from ictalink_train.data.signals.signal_file import BINARY_SUFFIXES, TEXT_SUFFIXES

_FEW_WORKBOOKS = 5


def find_records(root: Path, options: ReadOptions) -> tuple[list[ListedRecord], list[Unread]]:
    """Those under a folder, the one in a file, or those that a label file covers.

    With them come the files that are not read.
    """
    top = root if root.is_dir() else root.parent
    search = _Search(options)
    folders = list(walk(top, deeper=root.is_dir()))
    for folder in folders:
        search.add_folder(folder)
    inside, above = [file for folder in folders for file in folder.files], files_above(top)
    search.apply_sheets(inside, above)
    found = list(search.records.values())
    if not root.is_dir():
        found = [r for r in found if root in (r.path, r.label_file)] or [search.unlabelled(root)]
    for index in (file for file in (*inside, *above) if file.name == SEIZURE_INDEX):
        search.used.add(index)
        with suppress(InputError):  # It gives no label, so nothing is lost with it.
            found = check_index(index, found)
    found = [r if r.label_file else r.or_else(r.annotated(r.path)) for r in found]
    unread = search.unread_among(inside)
    if not root.is_dir():  # Its neighbours matter only as the labels that it lacks.
        lacking = any(record.seizures is None for record in found)
        unread = [u for u in unread if lacking and LIKE_LABELS.fullmatch(u.path.name)]
    return found, unread


def holds_signals_or_labels(path: Path) -> bool:
    """Whether a dataset would read this file, apart from the events that `detect` writes."""
    if path.suffix.lower() in (*BINARY_SUFFIXES, ".vmrk", ".fdt") or is_workbook(path):
        return True
    siblings = [] if path.suffix == ".tsv" else next(walk(path.parent, deeper=False)).files
    files = FileIndex(file for file in siblings if file.suffix.lower() in BINARY_SUFFIXES)
    return is_list(path) or (is_table(path) and (holds_eeg(path) or is_sheet(path, files)))


class _Search:
    """Gathers the records, and notes each file that it uses."""

    def __init__(self, options: ReadOptions) -> None:
        self.records: dict[Path, ListedRecord] = {}
        self.used: set[Path] = set()
        self._options = options
        self._unread: list[Unread] = []
        self._folders: list[Folder] = []

    def unlabelled(self, file: Path) -> ListedRecord:
        patient = file.parent.resolve().name
        return ListedRecord(file.stem, patient, file, None, options=self._options)

    def add_folder(self, folder: Folder) -> None:
        folder.sort(self._options.inputs)
        self._folders.append(folder)
        listed = self._listed_in(folder)
        patients = {record.patient for record in listed.values()}
        self.records |= listed
        for file in (file for file in folder.signals if file not in listed):
            plain = self.unlabelled(file)
            plain = replace(plain, patient=min(patients)) if len(patients) == 1 else plain
            self.records[file] = bids_record(plain) or tuh_record(plain) or plain
        self.used.update(filter(None, (self.records[file].label_file for file in folder.signals)))
        self._add_companions(folder, {*listed, *folder.signals})
        self._add_helsinki(folder)
        for file in folder.annotations:
            # EDF+ names such a file by adding to the name of its recording.
            owners = (path for path in folder.signals if file.stem.startswith(path.stem))
            owner = max(owners, key=lambda path: len(path.stem), default=None)
            if owner := owner or FileIndex(folder.signals).namesake(file):
                record = self.records[owner]
                self.records[record.path] = record.corrected_by(record.annotated(file))
                self.used.add(file)
            else:
                self._unread.append(Unread(file, "holds annotations and no signal"))

    def apply_sheets(self, inside: Sequence[Path], above: Sequence[Path]) -> None:
        """A sheet goes before all else, so that it can correct a published label."""
        tables = [file for file in inside if is_table(file) and file not in self.used]
        known = FileIndex(self.records)
        candidates = (f for f in (*tables, *filter(is_table, above)) if f not in self.records)
        paths = [file for file in candidates if is_sheet(file, known)]
        # It may name a table of numbers whose columns did not show it to be EEG.
        files = FileIndex({*self.records, *tables}.difference(paths))
        around = Surroundings(known, files, self._timing_of, self._options.seizure_labels)
        books = list(filter(is_workbook, above))
        paths += [b for b in books if len(books) <= _FEW_WORKBOOKS or LIKE_LABELS.fullmatch(b.name)]
        paths += filter(is_workbook, inside)
        for path in sorted(paths, key=lambda path: (path not in above, len(path.parts))):
            self._apply_sheets_of(path, around, above=path in above)

    def unread_among(self, files: Sequence[Path]) -> list[Unread]:
        unread = [*(u for folder in self._folders for u in folder.unread), *self._unread]
        known = {*self.records, *self.used, *(u.path for u in unread)}
        stems = {path.with_suffix("") for path in known if path.suffix.lower() in BINARY_SUFFIXES}
        return unread + [why_unread(file, stems) for file in files if file not in known]

    def _listed_in(self, folder: Folder) -> dict[Path, ListedRecord]:
        records: dict[Path, ListedRecord] = {}
        for file in filter(is_list, folder.files):
            self.used.add(file)
            try:
                is_summary = file.name.lower().endswith(SUMMARY_SUFFIX)
                listed = read_summary(file) if is_summary else read_list(file, folder.signals)
            except InputError as error:
                if not folder.signals:
                    raise
                broken = Events(problem=str(error))
                listed = [self.unlabelled(path).labelled(broken, file) for path in folder.signals]
            for record in (replace(record, options=self._options) for record in listed):
                records[record.path] = records.get(record.path, record).or_else(record)
        return records

    def _add_companions(self, folder: Folder, recordings: set[Path]) -> None:
        """The label files that have their recording's name."""
        present = set(folder.files)
        seizeit = partial(read_seizeit, labels=self._options.seizure_labels)
        for path in recordings:
            names: dict[str, Callable[[Path], Events]] = {
                path.name + SEIZURES_SUFFIX: read_seizures,
                path.stem + SEIZEIT_SUFFIX: seizeit,
            }
            for name, read in names.items():
                if (file := path.with_name(name)) in present:
                    record = self.records[path]
                    self.records[path] = record.or_else(record.read_with(read, file))
                    self.used.add(file)

    def _add_helsinki(self, folder: Folder) -> None:
        """Its tables lie beside the recordings, or in the folder above them."""
        files = FileIndex(folder.signals)
        if not any(path.stem.lower().startswith("eeg") for path in folder.signals):
            return
        parent = folder.signals[0].parent
        nearby = [*folder.files, *(parent / ".." / file.name for file in files_above(parent))]
        tables = [f for f in nearby if f.suffix.lower() == ".csv" and is_helsinki_table(f, files)]
        try:
            labels = read_helsinki(tables, files)
        except InputError as error:
            labels = dict.fromkeys(folder.signals, Events(problem=str(error)))
        for path, events in labels.items():
            # Each recording is of another infant.
            record = replace(self.records[path], patient=path.stem)
            self.records[path] = record.or_else(record.labelled(events, tables[0]))
        self.used.update(Path(os.path.normpath(table)) for table in tables)

    def _apply_sheets_of(self, path: Path, around: Surroundings, *, above: bool) -> None:
        if is_workbook(path) and not has_extra("formats"):
            if not above or LIKE_LABELS.fullmatch(path.name):
                self._unread.append(Unread(path, needs_the_extra()))
            return
        try:
            for sheet in read_sheets(path, around, above=above):
                self.used.add(path)
                self._apply(sheet, path)
        except ValueError as error:
            if not above or LIKE_LABELS.fullmatch(path.name):
                self._unread.append(Unread(path, f"is a workbook, but {error}"))
        except InputError as error:
            # It may be about any recording below it.
            below = [r for r in self.records.values() if above or path.parent in r.path.parents]
            if not below:
                raise
            self.used.add(path)
            self.records |= {r.path: r.labelled(Events(problem=str(error)), path) for r in below}

    def _apply(self, sheet: Sheet, path: Path) -> None:
        for file, events in sheet.events.items():
            record = self.records.get(file) or self.unlabelled(file)
            self.records[file] = record.corrected_by(record.labelled(events, path))
        for folder in {file.parent for file in sheet.patients}:
            named = {file: name for file, name in sheet.patients.items() if file.parent == folder}
            if len(set(named.values())) > 1:
                self.records |= {f: replace(self.records[f], patient=n) for f, n in named.items()}

    def _timing_of(self, path: Path) -> Timing:
        if path.suffix.lower() not in TEXT_SUFFIXES:
            return Timing.of(path)
        return Timing.of_table(path, self._options.rate_hz, self._options.inputs)
