"""The folder that is exported into, perhaps for the second time."""

import hashlib
import re
from collections.abc import Collection, Mapping
from dataclasses import dataclass
from pathlib import Path

from edge_runtime import InputError
from edge_runtime.system.files import require_writable_folder, write_files
from edge_runtime.system.formats import Format, FormatError

_MANIFEST = ".ictalink-collection.json"
_FORMAT = Format("collection", 1)
_LABEL = re.compile(r"[A-Za-z0-9]{1,64}")
_ANOTHER = "Choose another --out."


@dataclass(frozen=True)
class _Manifest:
    patient: str
    runs: list[str]
    files: dict[str, str]


class Destination:
    """Remembers what it wrote, so that it never replaces a file that someone has corrected."""

    def __init__(self, folder: Path, patient: str | None, runs: Collection[str]) -> None:
        require_writable_folder(folder)
        self.folder, self._runs = folder, sorted(runs)
        self._written: dict[str, str] = {}
        earlier = self._read_manifest() if (folder / _MANIFEST).exists() else None
        if earlier is None and any(folder.glob("[!.]*")):
            raise InputError(
                f"{folder} holds files that `collect` did not write.\nName a new or empty --out."
            )
        self.patient = (earlier or "wearer") if patient is None else patient.removeprefix("sub-")
        if not _LABEL.fullmatch(self.patient):
            raise InputError(
                f"--patient cannot be {self.patient!r}.\n"
                "Give up to 64 letters and digits: a code, and not the wearer's name."
            )
        if earlier not in (None, self.patient):
            raise InputError(f"{folder} holds patient {earlier}, not {self.patient}.\n{_ANOTHER}")

    def claim(self) -> None:
        """Before anything else is written, so that an export that was cut short can go on."""
        self.write({})

    def is_edited(self, name: Path) -> bool:
        path = self.folder / name
        return path.exists() and _digest(path.read_bytes()) not in self._ours(name)

    def write(self, texts: Mapping[Path, str]) -> None:
        """Those that have changed, unless someone else changed them."""
        changed = {}
        for name, text in texts.items():
            path, data = self.folder / name, text.encode(errors="replace")
            old = path.read_bytes() if path.exists() else None
            if old == data:
                self._written[name.as_posix()] = _digest(data)
            elif old is None or _digest(old) in self._ours(name):
                # Both count as ours, since either may be there if this is cut short.
                self._written[name.as_posix()] = " ".join(map(_digest, filter(None, (old, data))))
                changed[path] = data
        manifest = _FORMAT.dumps(_Manifest(self.patient, self._runs, self._written))
        write_files({self.folder / _MANIFEST: manifest})
        for path, data in changed.items():
            write_files({path: data})

    def remove_outdated(self, endings: tuple[str, ...], current: Collection[Path]) -> None:
        """Such files as an earlier export wrote and this one does not, unless they were edited."""
        for path in self.folder.rglob("*.tsv"):
            name = path.relative_to(self.folder)
            if name.name.endswith(endings) and name not in current and not self.is_edited(name):
                path.unlink()

    def _ours(self, name: Path) -> list[str]:
        return self._written.get(name.as_posix(), "").split()

    def _read_manifest(self) -> str:
        path = self.folder / _MANIFEST
        try:
            manifest = _FORMAT.loads(path.read_bytes(), _Manifest)
        except FormatError as error:
            raise InputError(f"{path} cannot be read ({error}).\n{_ANOTHER}") from error
        self._written, runs = manifest.files, set(manifest.runs)
        if runs.isdisjoint(self._runs):
            raise InputError(f"{self.folder} was collected from another device.\n{_ANOTHER}")
        if not runs.issubset(self._runs):
            raise InputError(
                f"{self.folder} holds runs that this state lacks.\n"
                "Use a newer copy of the state, or choose another --out."
            )
        return manifest.patient


def _digest(data: bytes) -> str:
    return hashlib.sha256(data).hexdigest()[:16]
