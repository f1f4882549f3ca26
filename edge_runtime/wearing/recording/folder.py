"""The folder of recordings: its lock, its names, its free space, and its repair."""

import errno
import logging
import os
import re
import shutil
import sys
import time
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import BinaryIO

from edge_runtime.system.files import make_folder, remove_drafts
from edge_runtime.wearing.diary.runs import RUN_NAME
from edge_runtime.wearing.recording.edf import COUNT_AT, Header, field, read_header

_NAME = re.compile(rf"(\d{{6,}})_run-({RUN_NAME})_\w+\.(edf|damaged)")
_RESERVE_BYTES = 32 * 2**20
# Only the newest can be unfinished, unless the card reported a write too early.
_REPAIRED_FILES = 4

log = logging.getLogger("ictalink")


@dataclass(frozen=True, order=True)
class RecordingFile:
    number: int
    run: str
    path: Path

    def read_header(self) -> tuple[Header, int]:
        with self.path.open("rb") as file:
            return read_header(file)


def find_files(folder: Path) -> list[RecordingFile]:
    """The recorder's own, the oldest first. Those set aside as damaged are among them."""
    matches = ((_NAME.fullmatch(path.name), path) for path in folder.iterdir())
    return sorted(RecordingFile(int(match[1]), match[2], path) for match, path in matches if match)


def is_at(file: BinaryIO, path: Path) -> bool:
    """Writes to a file that has been removed, or whose card is gone, may still succeed."""
    return path.exists() and os.path.samestat(os.fstat(file.fileno()), path.stat())


class Folder:
    def __init__(self, path: Path) -> None:
        self.path = path
        self._lock: BinaryIO | None = None
        self._number = 0

    def prepare(self) -> None:
        """Take the folder, and repair it. Raises BlockingIOError if another device has it."""
        if self._lock is None or not is_at(self._lock, self.path / ".lock"):
            self._take()
        files = find_files(self.path)
        self._number = max([self._number, *(stored.number for stored in files)])
        for stored in files[-_REPAIRED_FILES:]:
            if stored.path.suffix == ".edf":
                try:
                    _repair(stored.path)
                except OSError as error:  # One bad file must not keep new ones from being made.
                    log.warning("%s cannot be repaired: %s", stored.path, error.strerror)

    def new_path(self, run: str, clock: float | None) -> Path:
        self._number += 1
        date = "undated" if clock is None else time.strftime("%Y%m%dT%H%M%SZ", time.gmtime(clock))
        return self.path / f"{self._number:06d}_run-{run}_{date}.edf"

    def require_room(self, size: int, *, starting: bool = False) -> None:
        """Leave a reserve to the diary and to updates. To start takes more, against stuttering."""
        usage = shutil.disk_usage(self.path)
        reserve = min(_RESERVE_BYTES, usage.total // 8)
        if usage.total and usage.free - size < reserve * (1.25 if starting else 1):
            raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))

    def close(self) -> None:
        if self._lock is not None:
            with suppress(OSError):
                self._lock.close()
            self._lock = None

    def _take(self) -> None:
        self.close()
        make_folder(self.path)
        self._lock = (self.path / ".lock").open("ab")
        if sys.platform != "win32":
            import fcntl

            try:
                fcntl.flock(self._lock, fcntl.LOCK_EX | fcntl.LOCK_NB)
            except OSError:
                self.close()
                raise
        remove_drafts(self.path)


def _repair(path: Path) -> None:
    with path.open("rb") as file:
        try:
            header, records = read_header(file)
        except ValueError:
            records = 0
        file.seek(COUNT_AT)
        count, size = file.read(8), file.seek(0, os.SEEK_END)
    if not size:
        path.unlink()
    elif not records:
        log.warning("%s holds no sound record, and is set aside as .damaged", path)
        path.rename(path.with_suffix(".damaged"))
    elif (count, size) != (field(records, 8), header.end_of(records)):
        with path.open("r+b", buffering=0) as file:
            file.truncate(header.end_of(records))
            file.seek(COUNT_AT)
            file.write(field(records, 8))
            os.fsync(file.fileno())
