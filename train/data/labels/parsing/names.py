"""Which recording a name in a label file stands for. A name is looked up, never opened."""

import re
import unicodedata
from collections import defaultdict
from collections.abc import Callable, Iterable
from pathlib import Path

from ictalink_train.data.signals.signal_file import BINARY_SUFFIXES, TEXT_SUFFIXES

LABEL_WORDS = (
    "(?:labels?|seizures?|sz|annot(?:ations?|ated)?|marks|markers|notes|events|corrected|"
    "corrections|reviewed|edited|export(?:ed)?|edf|mne)"
)


class FileIndex:
    def __init__(self, paths: Iterable[Path]) -> None:
        self._exact: dict[str, list[Path]] = defaultdict(list)
        self._loose: dict[str, list[Path]] = defaultdict(list)
        self._by_folder: dict[Path, list[Path]] = defaultdict(list)
        for path in paths:
            self._by_folder[path.parent].append(path)
            self._exact[_folded(path.stem)].append(path)
            self._loose[_loosely(path.stem)].append(path)

    def named(self, name: str) -> list[Path]:
        """In any letter case, with or without the suffix. EDF goes before its copy in CSV."""
        found = self._exact.get(_folded(stem_of(name)), [])
        found = narrowed(found, lambda path: name.lower().endswith(path.suffix.lower()))
        return narrowed(found, lambda path: path.suffix.lower() in BINARY_SUFFIXES)

    def nearly_named(self, name: str) -> list[Path]:
        """Apart from leading zeros, the kind of dash, and an O for a zero."""
        found = self._loose.get(_loosely(stem_of(name)), [])
        return narrowed(found, lambda path: path.suffix.lower() in BINARY_SUFFIXES)

    def namesake(self, labels: Path) -> Path | None:
        """The recording beside a label file that has its name, or is the only one for `labels.csv`.

        `detect` writes its alarms as events.tsv, and those must not pass for labels.
        """
        if labels.suffix.lower() == ".tsv" and "events" in labels.stem.lower():
            return None
        beside = [path for path in self._by_folder.get(labels.parent, []) if path != labels]
        stem = re.sub(rf"(?i)(?:(?:^|[-_ .]){LABEL_WORDS})+$", "", labels.stem[:200])
        if not stem and len(beside) == 1:
            return beside[0]
        names = (labels.stem, stem, f"{stem}_eeg", f"{stem}_ieeg", f"{stem}_raw")
        return next((path for name in names for path in self.named(name) if path in beside), None)


def stem_of(name: str) -> str:
    """Only a recording's suffix goes, since a name such as PN10-4.5.6 has dots of its own."""
    stem, dot, suffix = name.rpartition(".")
    return stem if dot + suffix.lower() in (*BINARY_SUFFIXES, *TEXT_SUFFIXES) else name


def require_plain_name(name: str) -> None:
    """Raises ValueError for a name that could lead to another folder."""
    if not re.fullmatch(r"[^/\\.][^/\\]*", name) or len(name.encode()) > 200:
        raise ValueError(f"{name[:60]!r} is not the name of an EDF file in this folder")


def narrowed(paths: list[Path], fits: Callable[[Path], bool]) -> list[Path]:
    """Those that fit, or all if none does."""
    return [path for path in paths if fits(path)] or paths


def _folded(name: str) -> str:
    return unicodedata.normalize("NFKC", name).casefold().strip()


def _loosely(name: str) -> str:
    parts = re.findall(r"\d+|[^\W\d_]+|\+", re.sub(r"o(?=\d)", "0", _folded(name)))
    return " ".join(part.lstrip("0") or "0" for part in parts)
