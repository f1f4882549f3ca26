"""A bundle on its way in. What has arrived is on disk, and outlives an unplug or a restart."""

import hashlib
import re
import shutil
from contextlib import suppress
from pathlib import Path

from edge_runtime.bundle.file import BUNDLE
from edge_runtime.system.files import make_folder, writing
from firmware_bridge.errors import InputError
from firmware_bridge.protocol.messages import POSITION

ORIGIN = "the uploaded bundle"

_SPARE_BYTES = 2**17  # For the state's record.


class Upload:
    """Collects the bytes of the bundle that a FLASH_BEGIN offered, after any from before."""

    def __init__(self, folder: Path, size: int, sha256: str) -> None:
        self.size, self.sha256 = size, sha256
        if self.size < 1 or not re.fullmatch("[0-9a-f]{64}", self.sha256):
            raise ValueError("the offer has no size or no SHA-256")
        BUNDLE.check_size(self.size, ORIGIN)
        self.offset = 0
        self._path = folder / f"upload-{self.sha256}"

    def open(self) -> None:
        """Raises InputError if the disk has no room. It then holds nothing of the upload."""
        folder = self._path.parent
        discard_uploads(folder, but=self._path)
        with writing(folder):
            make_folder(folder)
            if self._path.exists() and self._path.stat().st_size > self.size:
                self._path.unlink()
            self._path.touch()
            self.offset = self._path.stat().st_size
            # The slot is a copy, made while the upload still exists.
            needed = 2 * self.size - self.offset + _SPARE_BYTES
            free = shutil.disk_usage(folder).free
        if free < needed:
            raise InputError(
                f"the disk of {folder} is full: {free:,} bytes are free, and the update needs "
                f"{needed:,}.\nFree some space on the board, then flash again."
            )

    def add(self, payload: bytes) -> None:
        """Take a chunk if it is the next one."""
        (offset,) = POSITION.unpack_from(payload)
        chunk = payload[POSITION.size :]
        if offset + len(chunk) > self.size:
            raise ValueError(f"the chunk ends beyond the {self.size} bytes offered")
        if offset == self.offset:
            with writing(self._path.parent), self._path.open("ab") as file:
                file.write(chunk)
            self.offset += len(chunk)

    def finish(self) -> bytes | None:
        """The bundle, or None if it does not match its checksum, as after a power cut."""
        with writing(self._path.parent):
            data = self._path.read_bytes()
        return data if hashlib.sha256(data).hexdigest() == self.sha256 else None


def unfinished_upload(folder: Path) -> str | None:
    """The checksum of the bundle of which a part has arrived."""
    with suppress(OSError):
        return next((path.name.partition("-")[2] for path in _uploads(folder)), None)
    return None


def discard_uploads(folder: Path, *, but: Path | None = None) -> None:
    with suppress(OSError):
        for path in _uploads(folder):
            if path != but:
                path.unlink()


def _uploads(folder: Path) -> list[Path]:
    return list(folder.glob("upload-" + "[0-9a-f]" * 64))
