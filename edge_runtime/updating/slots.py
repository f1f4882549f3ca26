"""The device's folder: two slots for bundles, and a small record that names the active one.

Every change is synced, and ends with one rename of the record. So a power cut leaves the state
before it or the state after it.
"""

import hashlib
import os
import sys
import threading
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, TypedDict

from edge_runtime.bundle.file import BUNDLE, BundleFile
from edge_runtime.system.files import make_folder, remove_drafts, write_files, writing
from edge_runtime.system.formats import Format, FormatError
from edge_runtime.updating.identity import Identity
from firmware_bridge.errors import InputError

_FORMAT = Format("state", 1)
_OTHER = {"a": "b", "b": "a"}
_REMEMBERED_BUNDLES = 1000


@dataclass(frozen=True)
class Slot:
    name: str
    sha256: str
    signed_by: str | None = None


@dataclass(frozen=True)
class Record:
    active: Slot | None = None
    previous: Slot | None = None
    on_trial: bool = False
    """The active bundle is new, and has not yet been seen to work on a stream."""
    crashes: int = 0
    """How often the program has begun a stream with it, and not come to an orderly end."""
    replaced: tuple[str, ...] = ()
    notice: str | None = None
    """Why the active bundle is not the one that was flashed last."""


class _StoredSlot(TypedDict):
    sha256: str
    signed_by: str | None


@dataclass(frozen=True)
class _StoredRecord:
    """state.json. The first release wrote `active` alone."""

    active: str
    slots: dict[str, _StoredSlot] | None = None
    on_trial: bool = False
    crashes: int = 0
    replaced: tuple[str, ...] = ()
    notice: str | None = None


class DeviceState:
    def __init__(self, folder: Path) -> None:
        with writing(folder):
            make_folder(folder)
        self.folder = folder
        self._path = folder / "state.json"
        self._changing = threading.RLock()
        self.damage: str | None = None
        """Why the record could not be read, if it could not."""
        self.record = self._read_record()
        self.identity = Identity(folder)

    @contextmanager
    def locked(self) -> Iterator["DeviceState"]:
        """Two devices on one folder would each restart with the bundle flashed to the other."""
        if sys.platform == "win32":
            self.identity.establish()
            yield self
            return
        import fcntl

        descriptor = os.open(self.folder, os.O_RDONLY)
        try:
            try:
                fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
            except BlockingIOError as error:
                raise InputError(
                    f"another device is running with {self.folder}.\n"
                    "Stop it, or give this one its own --state."
                ) from error
            remove_drafts(self.folder)
            self.record, self.identity = self._read_record(), Identity(self.folder)
            self.identity.establish()
            yield self
        finally:
            os.close(descriptor)

    def load(self) -> BundleFile | None:
        """The active bundle, or None if the device has never been flashed."""
        return self.read(self.record.active) if self.record.active else None

    def read(self, slot: Slot) -> BundleFile:
        path = self._slot_path(slot.name)
        try:
            data = BUNDLE.read(path)
        except OSError as error:
            raise InputError(f"{path} cannot be read: {error.strerror}.\nFlash again.") from error
        if hashlib.sha256(data).hexdigest() != slot.sha256:
            raise InputError(f"{path} has changed since it was flashed.\nFlash again.")
        return BundleFile.parse(data, str(path))

    def install(self, file: BundleFile, *, signed_by: str | None = None, keep: bool = True) -> None:
        """Fill the idle slot and make it the active one. Without `keep` the active one is dead."""
        with self._changing:
            old = self.record
            older = tuple(sha256 for sha256 in old.replaced if sha256 != file.sha256)
            if old.active is None or old.active.sha256 == file.sha256 or not keep:
                name, previous = old.active.name if old.active else "a", old.previous
            else:
                name, previous = _OTHER[old.active.name], old.active
                older = (*older, old.active.sha256)[-_REMEMBERED_BUNDLES:]
            new = Record(Slot(name, file.sha256, signed_by), previous, True, replaced=older)
            if previous is not None and previous.sha256 == file.sha256:
                new = replace(new, previous=None)
            self._write(new, {self._slot_path(name): file.data})

    def swap(self) -> None:
        """Make the previous bundle the active one, and the other way round."""
        with self._changing:
            self._write(replace(self._gone_back(), previous=self.record.active))

    def abandon(self, notice: str) -> None:
        """Go back for good. That holds for this run even if the disk cannot be written."""
        with self._changing:
            self.record = replace(self._gone_back(), notice=notice)
            self._write(self.record)

    def amend(self, sha256: str, **changes: Any) -> None:
        """Change the record, unless another bundle has become the active one meanwhile."""
        with self._changing:
            if self.record.active is not None and self.record.active.sha256 == sha256:
                self._write(replace(self.record, **changes))

    def _gone_back(self) -> Record:
        slot = self.record.previous
        assert slot is not None
        return Record(slot, replaced=tuple(s for s in self.record.replaced if s != slot.sha256))

    def _write(self, record: Record, first: Mapping[Path, bytes] = {}) -> None:
        assert record.active is not None
        held = filter(None, (record.active, record.previous))
        slots = {s.name: _StoredSlot(sha256=s.sha256, signed_by=s.signed_by) for s in held}
        history = record.on_trial, record.crashes, record.replaced, record.notice
        stored = _StoredRecord(record.active.name, slots, *history)
        write_files({**first, self._path: _FORMAT.dumps(stored)})
        self.record = record

    def _read_record(self) -> Record:
        try:
            return self._verify(_FORMAT.loads(self._path.read_bytes(), _StoredRecord))
        except (OSError, FormatError, KeyError) as error:
            # Either bundle is better than none.
            found = filter(None, map(self._find, _OTHER))
            record = Record(next(found, None), next(found, None))
            if isinstance(error, FileNotFoundError) and record.previous is None:
                return record
            cause = "it is damaged" if isinstance(error, KeyError) else error
            notice = f"{self._path} cannot be read ({cause}), so an earlier bundle may be running."
            self.damage = f"{notice}\nFlash the device again."
            return replace(record, notice=self.damage)

    def _verify(self, stored: _StoredRecord) -> Record:
        name, found = stored.active, self._find(_OTHER[stored.active])
        if stored.slots is None:
            return Record(self._find(name) or Slot(name, ""), found)
        slots = {n: Slot(n, s["sha256"], s["signed_by"]) for n, s in stored.slots.items()}
        # A flash that was cut short may have filled the other slot without recording it.
        other = slots.get(_OTHER[name])
        previous = other if other and found and found.sha256 == other.sha256 else None
        history = stored.on_trial, stored.crashes, stored.replaced, stored.notice
        return Record(slots[name], previous, *history)

    def _find(self, name: str) -> Slot | None:
        with suppress(InputError, OSError):
            return Slot(name, hashlib.sha256(BUNDLE.read(self._slot_path(name))).hexdigest())
        return None

    def _slot_path(self, name: str) -> Path:
        return self.folder / f"slot-{name}.ictal"
