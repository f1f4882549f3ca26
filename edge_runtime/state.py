"""The device's folder: two slots for bundles, and a small file that names the active one."""

import json
import os
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from edge_runtime.bundle import BundleFile
from edge_runtime.files import write_files, writing
from firmware_bridge.errors import InputError

_FORMAT = "ictalink-state/1"
_SLOTS = ("a", "b")


class DeviceState:
    def __init__(self, folder: Path) -> None:
        with writing(folder):
            folder.mkdir(parents=True, exist_ok=True)
        self._folder = folder
        self._pointer = folder / "state.json"

    @contextmanager
    def locked(self) -> Iterator["DeviceState"]:
        """Two devices on one folder would each restart with the bundle flashed to the other."""
        if sys.platform == "win32":
            yield self
            return
        import fcntl

        descriptor = os.open(self._folder, os.O_RDONLY)
        try:
            try:
                fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
            except BlockingIOError as error:
                raise InputError(
                    f"another device is running with {self._folder}.\n"
                    "Stop it, or give this one its own --state."
                ) from error
            yield self
        finally:
            os.close(descriptor)

    def load(self) -> BundleFile | None:
        """The active bundle, or None if the device has never been flashed."""
        slot = self._active_slot()
        return None if slot is None else BundleFile.read(self._slot_path(slot))

    def install(self, file: BundleFile) -> None:
        """Fill the idle slot, then point to it: a power cut leaves the old bundle or the new."""
        try:
            slot = "b" if self._active_slot() == "a" else "a"
        except InputError:
            slot = "a"  # Flashing is the way out of a damaged state.
        write_files({self._slot_path(slot): file.data})
        write_files({self._pointer: json.dumps({"format": _FORMAT, "active": slot}).encode()})

    def _active_slot(self) -> str | None:
        if not self._pointer.exists():
            return None
        try:
            fields = json.loads(self._pointer.read_bytes())
            if fields["format"] != _FORMAT:
                raise ValueError(f"its format is {fields['format']}, not {_FORMAT}")
            return _SLOTS[_SLOTS.index(fields["active"])]
        except (OSError, ValueError, LookupError, TypeError) as error:
            raise InputError(
                f"{self._pointer} cannot be read ({error}).\nFlash the device again."
            ) from error

    def _slot_path(self, slot: str) -> Path:
        return self._folder / f"slot-{slot}.ictal"
