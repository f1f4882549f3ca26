"""The thread that puts a run's entries on disk, and holds them while it cannot."""

import errno
import logging
import shutil
import threading
import time
from contextlib import suppress
from pathlib import Path

from edge_runtime.system.files import remove_drafts, write_files
from edge_runtime.wearing.diary import journal
from edge_runtime.wearing.diary.journal import Entry
from edge_runtime.wearing.diary.runs import Run
from firmware_bridge.errors import InputError

PATIENCE_S = 5
"""A disk that takes longer than this counts as stalled."""

_RETRY_S = 1
_RESERVE_BYTES = 2**16
_MOST_STATES = 2000

log = logging.getLogger("ictalink")


def is_full(error: BaseException) -> bool:
    return getattr(error.__cause__ or error, "errno", None) in (errno.ENOSPC, errno.EDQUOT)


class JournalWriter:
    def __init__(self, run: Run) -> None:
        self._run = run
        # Events go first, so that a beat on disk vouches for all the events before it.
        self._waiting: dict[Path, list[Entry]] = {run.events_path: [], run.states_path: []}
        self._reserve = run.events_path.with_name("reserve")
        self._queue, self._disk = threading.Lock(), threading.Lock()
        self._wake, self._closing = threading.Event(), threading.Event()
        self._failure: str | None = None
        self._busy_since: float | None = None
        remove_drafts(self._reserve.parent)
        with suppress(OSError, InputError):
            write_files(dict.fromkeys(self._waiting, b""))
        self._thread = threading.Thread(target=self._work, name="diary", daemon=True)
        self._thread.start()

    @property
    def trouble(self) -> str | None:
        since = self._busy_since
        if since is not None and time.monotonic() - since > PATIENCE_S:
            return "The diary is not being saved, because the storage does not answer."
        return self._failure

    def add(self, path: Path, entry: Entry) -> None:
        with self._queue:
            waiting = self._waiting.setdefault(path, [])
            if waiting and waiting[-1]["is"] == entry["is"] == "beat":
                waiting.pop()
            if path == self._run.states_path and len(waiting) >= _MOST_STATES:
                waiting[_MOST_STATES - 4 : -2] = [journal.LOST]  # The present state is kept.
            waiting.append(entry)
        self._wake.set()

    def save(self, path: Path, entry: Entry) -> None:
        """Write it now, behind the events that wait."""
        if not self._disk.acquire(timeout=PATIENCE_S):
            raise TimeoutError(errno.ETIMEDOUT, "the storage does not answer")
        try:
            self._flush(self._run.events_path)
            self._append(path, [entry])
        finally:
            self._disk.release()

    def close(self) -> None:
        self._closing.set()
        self._wake.set()
        self._thread.join(PATIENCE_S)

    def _work(self) -> None:
        last = False
        while not last:
            if self._failure is None:
                self._wake.wait()
            else:
                self._closing.wait(_RETRY_S)
            self._wake.clear()
            last = self._closing.is_set()
            self._busy_since = time.monotonic()
            self._failure = self._catch_up()
            self._busy_since = None

    def _catch_up(self) -> str | None:
        try:
            with self._disk:
                self._flush(*self._waiting)
        except Exception as error:  # Whatever it is, the wearer must hear of it.
            if self._failure is None:
                log.warning("the diary cannot be saved: %s", str(error).partition("\n")[0])
            cause = "is full" if is_full(error) else "cannot be written"
            return f"The diary is not being saved, because the storage {cause}."
        with suppress(OSError, InputError):
            folder = self._reserve.parent
            if not self._reserve.exists() and shutil.disk_usage(folder).free > 4 * _RESERVE_BYTES:
                write_files({self._reserve: bytes(_RESERVE_BYTES)})
        return None

    def _flush(self, *paths: Path) -> None:
        """What waits for all of them is taken at one instant, so that none gets ahead."""
        with self._queue:
            taken = {path: self._waiting[path] for path in paths if self._waiting[path]}
            self._waiting.update({path: [] for path in taken})
        try:
            for path in list(taken):
                self._append(path, taken[path])
                del taken[path]
        finally:
            with self._queue:
                for path, entries in taken.items():
                    self._waiting[path][:0] = entries

    def _append(self, path: Path, entries: list[Entry]) -> None:
        try:
            journal.append(path, entries)
        except (OSError, InputError) as error:
            if not is_full(error) or not self._reserve.exists():
                raise
            self._reserve.unlink()
            journal.append(path, entries)
