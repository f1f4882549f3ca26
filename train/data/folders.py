"""Walk a folder, tell what each file is, and say why any is not read."""

import os
import re
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path

from edge_runtime.features import MIN_RATE_HZ
from edge_runtime.system.extras import has_extra, install_advice
from edge_runtime.wearing.acquisition.input_map import InputMap
from ictalink_train.data.labels.annotations import holds_only_annotations
from ictalink_train.data.labels.corpora.chbmit import SUMMARY_SUFFIX
from ictalink_train.data.labels.corpora.seizeit import SEIZEIT_NAME
from ictalink_train.data.labels.corpora.siena import LIST_NAME
from ictalink_train.data.labels.corpora.tuh import TUH_NAME
from ictalink_train.data.labels.parsing.names import LABEL_WORDS
from ictalink_train.data.labels.parsing.text import first_lines
from ictalink_train.data.labels.parsing.workbook import WORKBOOK_SUFFIXES
from ictalink_train.data.labels.sheet import find_table
from ictalink_train.data.signals import vendors
from ictalink_train.data.signals.csv.layout import holds_eeg
from ictalink_train.data.signals.signal_file import BINARY_SUFFIXES, EDF_SUFFIXES, TEXT_SUFFIXES

LIKE_LABELS = re.compile(r"(?i).*(label|seizure|annot).*")

_MAX_DEPTH = 8  # TUH needs six: edf/train/01_tcp_ar/002/00000258/s002_2003_07_21.
_NOT_RAW_DATA = ("derivatives", "sourcedata", "code")
# With the diary of `collect`, whose rows are alarms that may be false.
_BIDS_TABLE = re.compile(
    rf"((sub|task)-.*_(?!i?eeg|(?!events){LABEL_WORDS})[a-z]+|participants|diary)\.tsv"
)
_BIDS_SIDECAR = re.compile(r"(sub|task)-.*\.json")
_OTHER_SENSOR = re.compile(r"sub-.*_(e[ck]g|emg|eog|mov|motion|acc|physio|ppg|eda|meg|nirs|stim)")
_DOCUMENT = re.compile(
    r"(?i).*\.(json|md|rst|html?|pdf|png|jpe?g|svg|mp4|avi|py|m|ipynb|sh|toml|ya?ml|log|ictal|ckpt|"
    r"lbl|lbl_bi)|(_*a*readme|changes|licen[cs]e|records|subject.info|clinical_information|"
    r"sha\d+sums|md5sums|annotators|thumbs|desktop|junit)\b.*"
)


@dataclass(frozen=True)
class Unread:
    """One that `matters` may hold EEG or labels, so every command warns of it."""

    path: Path
    reason: str
    matters: bool = True


@dataclass
class Folder:
    """The files directly in one folder. `annotations` are about one of its `signals`."""

    files: list[Path]
    signals: list[Path] = field(default_factory=list)
    annotations: list[Path] = field(default_factory=list)
    unread: list[Unread] = field(default_factory=list)

    def sort(self, inputs: InputMap | None) -> None:
        """Of several files with one stem, EDF is the recording, and else a vendor's header."""
        binary = [file for file in self.files if file.suffix.lower() in BINARY_SUFFIXES]
        stems, taken = {file.stem for file in binary}, set[str]()
        for file in sorted(binary, key=lambda file: BINARY_SUFFIXES.index(file.suffix.lower())):
            is_edf = file.suffix.lower() in EDF_SUFFIXES
            if _OTHER_SENSOR.fullmatch(file.stem):
                self.unread.append(Unread(file, "holds another sensor than EEG", matters=False))
            elif not is_edf and (file.stem in taken or _continues_another(file, stems)):
                self.unread.append(
                    Unread(file, "is a part or a copy of a recording", matters=False)
                )
            elif not is_edf and not has_extra("formats"):
                self.unread.append(Unread(file, needs_the_extra()))
                taken.add(file.stem)
            elif _is_edited_copy(file, stems) or holds_only_annotations(file):
                self.annotations.append(file)
            else:
                self.signals.append(file)
                taken.add(file.stem)
        tables = (file for file in self.files if is_table(file) and file.stem not in stems)
        self.signals = sorted([*self.signals, *(f for f in tables if _is_signal(f, inputs))])


def walk(path: Path, depth: int = 0, *, deeper: bool = True) -> Iterator[Folder]:
    if not os.access(path, os.R_OK | os.X_OK):
        yield Folder([], unread=[Unread(path, "may not be read by this user")])
        return
    # Hidden names include the ._ companions that macOS leaves on shared drives, and Excel's locks.
    children = sorted(child for child in path.iterdir() if not child.name.startswith((".", "~$")))
    folder = Folder([child for child in children if not child.is_dir()])
    yield folder
    for child in filter(Path.is_dir, children if deeper else ()):
        if child.name in _NOT_RAW_DATA:
            folder.unread.append(Unread(child, "is not raw data", matters=False))
        elif depth == _MAX_DEPTH:
            folder.unread.append(Unread(child, f"lies over {_MAX_DEPTH} folders deep"))
        else:
            yield from walk(child, depth + 1)


def files_above(folder: Path) -> Sequence[Path]:
    """One patient's folder must get the labels that it gets as a part of the whole."""
    parent = folder.resolve().parent
    return next(walk(parent, deeper=False)).files if parent != folder.resolve() else []


def is_list(file: Path) -> bool:
    return file.name.lower().endswith(SUMMARY_SUFFIX) or bool(LIST_NAME.fullmatch(file.name))


def is_table(file: Path) -> bool:
    """A text file that is not known by its name, and may hold samples or labels."""
    known = is_list(file) or _BIDS_TABLE.fullmatch(file.name) or TUH_NAME.fullmatch(file.stem)
    with suppress(OSError):
        return file.suffix.lower() in TEXT_SUFFIXES and not known and file.is_file()
    return False


def is_workbook(file: Path) -> bool:
    return file.suffix.lower() in WORKBOOK_SUFFIXES and file.is_file()


def needs_the_extra() -> str:
    return "needs the formats extra. " + " ".join(install_advice("ictalink[formats]").split())


def why_unread(file: Path, stems: set[Path]) -> Unread:
    """For a file that no reader has taken. `stems` are the recordings' paths without suffixes."""
    suffix, has_a_recording = file.suffix.lower(), file.with_suffix("") in stems
    if has_a_recording and (suffix in vendors.PART_SUFFIXES or TUH_NAME.fullmatch(file.stem)):
        return Unread(file, "is a part or a copy of a recording", matters=False)
    if file.name.startswith("sub-") and file.name.endswith("_events.tsv"):
        return Unread(file, "holds the events of a recording that is not read")
    is_document = _DOCUMENT.fullmatch(file.name) and not LIKE_LABELS.fullmatch(file.stem)
    if is_document or _BIDS_TABLE.fullmatch(file.name) or _BIDS_SIDECAR.fullmatch(file.name):
        return Unread(file, "holds neither EEG nor labels", matters=False)
    if SEIZEIT_NAME.fullmatch(file.name) and not file.stem.endswith("1"):
        return Unread(file, "holds further annotations, and those of _a1.tsv are the labels")
    if suffix in (*TEXT_SUFFIXES, *WORKBOOK_SUFFIXES):
        return Unread(
            file,
            "has no header of record, start and end, and no samples under electrodes' names "
            "(--map gives those)",
        )
    return Unread(file, "is in no format that Ictalink reads")


def _is_signal(table: Path, inputs: InputMap | None) -> bool:
    """A map would name any table's numbers, so a short one or one of labels is not given it."""
    lines = first_lines(table)
    if inputs:
        is_short = len(lines) < MIN_RATE_HZ and table.stat().st_size < 2**13
        if is_short or SEIZEIT_NAME.fullmatch(table.name) or find_table(lines, has_namesake=True):
            inputs = None
    # `EEG onset` is no channel.
    return holds_eeg(table, inputs) and not find_table(lines, has_namesake=False)


def _is_edited_copy(file: Path, stems: set[str]) -> bool:
    """EDFbrowser saves changed annotations in a whole copy of the recording."""
    return file.stem.endswith("_edited") and file.stem.removesuffix("_edited") in stems


def _continues_another(file: Path, stems: set[str]) -> bool:
    """A long FIF recording is split into files, which MNE reads through the first."""
    first = re.sub(r"(?<=_split-)\d+", "01", re.sub(r"(?:(?<=raw)|(?<=eeg))-\d+$", "", file.stem))
    return file.suffix == ".fif" and first != file.stem and first in stems
