"""Find the records under a path, and choose among them by patient and by name."""

import logging
import os
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path

from edge_runtime import InputError
from ictalink_train.data.discovery import find_records
from ictalink_train.data.folders import Unread
from ictalink_train.data.labels.parsing.names import stem_of
from ictalink_train.data.records import ListedRecord, ReadOptions, Recording
from ictalink_train.data.signals.signal_file import read_file_map

log = logging.getLogger("ictalink")


@dataclass(frozen=True)
class Dataset:
    root: Path
    records: tuple[ListedRecord, ...]
    unread: tuple[Unread, ...] = ()

    @classmethod
    def find(
        cls,
        root: Path,
        rate_hz: float | None = None,
        map: str | os.PathLike[str] | None = None,
        seizure_labels: Sequence[str] | None = None,
    ) -> "Dataset":
        """Read the labels of a folder or of one file, given --rate, --map and --seizure-label."""
        options = ReadOptions(rate_hz, read_file_map(map), tuple(seizure_labels or ()))
        return cls.read(root, options)

    @classmethod
    def read(cls, root: Path, options: ReadOptions) -> "Dataset":
        if not root.exists():
            raise InputError(f"{root} does not exist.\nName a folder of recordings.")
        records, unread = find_records(root, options)
        for line in unread_lines([file for file in unread if file.matters]):
            log.warning("%s.", line)
        if not records:
            raise InputError(
                f"{root} holds no EDF, BDF, CSV or other recordings.\n"
                "Name a folder of them, such as CHB-MIT's (chb01/chb01_03.edf) or a BIDS one."
            )
        return cls(root, tuple(records), tuple(unread))

    @property
    def options(self) -> ReadOptions:
        return self.records[0].options

    @property
    def patients(self) -> list[str]:
        return list(dict.fromkeys(record.patient for record in self.records))

    @property
    def files(self) -> tuple[Path, ...]:
        return tuple(path for r in self.records for path in (r.path, r.label_file) if path)

    def of_patient(self, patient: str) -> "Dataset":
        spellings = (patient.lower(), f"sub-{patient.lower()}")
        records = tuple(r for r in self.records if r.patient.lower() in spellings)
        if not records:
            raise InputError(
                f"{self.root} has no patient {patient}.\nChoose from {listing(self.patients)}."
            )
        return Dataset(self.root, records)

    def of_patients(self, text: str) -> "Dataset":
        """One patient, several with commas between them, or `all`."""
        if text.lower() in (patient.lower() for patient in self.patients):
            return self.of_patient(text)
        if text.lower() == "all":
            return self
        names = [name.strip() for name in text.split(",") if name.strip()] or [text]
        chosen = {record for name in names for record in self.of_patient(name).records}
        return Dataset(self.root, tuple(record for record in self.records if record in chosen))

    def named(self, names: Sequence[str]) -> list[ListedRecord]:
        """Records by file stem. A part between underscores will do if unique, as in run-07."""
        return list(dict.fromkeys(map(self._one, names)))

    def usable(self, *, strict: bool = False) -> list[Recording]:
        """Open every record that has a signal and labels, and warn about the others.

        A damaged record is left out too, unless that would leave none. If `strict` it is an error,
        since a test must not get easier because a file broke.
        """
        absent = [r.name for r in self.records if not r.present]
        present = [record for record in self.records if record.present]
        unlabelled = [r.name for r in self.records if r.is_unlabelled]
        for record in (record for record in present if record.seizures is None):
            record.warn()
        labelled = [record for record in present if not record.is_unlabelled]
        recordings, errors = open_sound(labelled)
        if errors and (strict or not recordings):
            raise next(iter(errors.values()))
        for name, error in errors.items():
            log.warning("%s is left out: %s", name, " ".join(str(error).splitlines()))
        if not recordings and unlabelled:
            raise InputError(
                f"{self.root} has no labels for {listing(unlabelled)}.\n"
                "Add a CSV file of record, start and end, a -summary.txt or BIDS _events.tsv files."
            )
        if not recordings:
            raise InputError(
                f"{self.root} has labels, but no EDF file for {listing(absent)}.\n"
                "Download them with `ictalink data fetch`."
            )
        for names, reason in ((absent, "no EDF file"), (unlabelled, "no labels")):
            if names:
                log.warning("left out, with %s: %s", reason, listing(names))
        return recordings

    def _one(self, name: str) -> ListedRecord:
        wanted = stem_of(name).lower()
        matches = [r for r in self.records if r.name.lower() == wanted] or [
            r for r in self.records if f"_{wanted}_" in f"_{r.name.lower()}_"
        ]
        matches = [r for r in matches if r.path.name.lower() == name.lower()] or matches
        if not matches:
            raise InputError(
                f"{self.root} has no record {name} for {listing(self.patients)}.\n"
                f"Choose from {listing([r.name for r in self.records])}."
            )
        if len(matches) > 1:
            raise InputError(
                f"{name} fits several records: {listing([str(r.path) for r in matches])}.\n"
                "Give the whole name, or a folder that holds only one of them."
            )
        return matches[0]


def open_sound(records: Sequence[ListedRecord]) -> tuple[list[Recording], dict[str, InputError]]:
    """Those that can be opened, and by name why each of the others cannot."""
    recordings, errors = [], {}
    for record in records:
        try:
            recordings.append(record.open())
        except InputError as error:
            errors[record.name] = error
    return recordings, errors


def unread_lines(files: Sequence[Unread]) -> Iterator[str]:
    """A line for each reason."""
    for reason in dict.fromkeys(file.reason for file in files):
        paths = [str(file.path) for file in files if file.reason == reason]
        if len(paths) == 1:
            yield f"{paths[0]} is not read: it {reason}"
        else:
            yield f"{listing(paths)} are not read: each {reason}"


def listing(names: Sequence[str], most: int = 10) -> str:
    more = f" and {len(names) - most} more" if len(names) > most else ""
    return ", ".join(names[:most]) + more
