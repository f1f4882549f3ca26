"""The recorder as the detection loop sees it: a queue that never waits, and a thread behind it."""

import logging
import math
import threading
import time
from collections import deque
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from edge_runtime.wearing.acquisition.block import Block
from edge_runtime.wearing.diary import Diary
from edge_runtime.wearing.diary.journal_writer import PATIENCE_S, is_full
from edge_runtime.wearing.recording.data_records import LONGEST_FILL_S
from edge_runtime.wearing.recording.folder import Folder
from edge_runtime.wearing.recording.retention import Retention
from edge_runtime.wearing.recording.writer import MOST_NOTES, Note, Writer
from firmware_bridge.errors import InputError

_QUEUE_BYTES = 4 * 2**20
_BLOCK_OVERHEAD_BYTES = 256
_RETRY_S = (1, 30)
_HEALTHY_S = 60
_LOOK_EVERY_S = 1.5  # For notes and silences. While samples come, they wake the thread first.
_SLOW = "Some EEG is not being recorded, because the storage is too slow."

log = logging.getLogger("ictalink")


class Recorder:
    """Takes alarms and marks from the diary, and is to be closed before it.

    A disk that fails, even at the start, raises nothing. It is told in `trouble`.
    """

    def __init__(
        self,
        folder: Path,
        *,
        diary: Diary,
        inputs: Sequence[str],
        rate_hz: float,
        keep_days: float | None,
    ) -> None:
        if keep_days is not None and not 0 < keep_days < math.inf:
            raise InputError(f"cannot keep {keep_days:g} days of EEG.\nGive a number above 0.")
        self._folder = Folder(folder)
        self._failure: str | None = None
        self._prepare()
        self._writer = Writer(self._folder, diary, inputs, rate_hz)
        self._blocks: list[Block] = []
        self._queued_bytes = 0
        self._notes: deque[Note] = deque(maxlen=MOST_NOTES)
        self._queue = threading.Lock()
        self._wake, self._closing = threading.Event(), threading.Event()
        self._heard, self._overflowed, self._busy_since = time.monotonic(), -math.inf, math.inf
        self._retry_s = _RETRY_S[0]
        self._retention = None if keep_days is None else Retention(folder, diary, keep_days)
        diary.recording_in(folder, lambda at_s, text: self._notes.append((at_s, text)))
        self._thread = threading.Thread(target=self._work, name="recorder", daemon=True)
        self._thread.start()

    @property
    def trouble(self) -> str | None:
        recent = time.monotonic() - PATIENCE_S
        slow = self._busy_since < recent or self._overflowed > recent
        return self._failure or (_SLOW if slow else None)

    def append(self, block: Block) -> None:
        """What the queue has no room for becomes a gap."""
        if not len(block.microvolts):
            return
        with self._queue:
            self._heard = time.monotonic()
            if self._queued_bytes >= _QUEUE_BYTES:
                self._overflowed = self._heard
                return
            copy = np.array(block.microvolts, np.float32)
            self._blocks.append(Block(int(block.first), copy, block.bridged, block.simulated))
            self._queued_bytes += copy.nbytes + _BLOCK_OVERHEAD_BYTES
        if block.end >= self._writer.record_end:  # Before that, there is nothing to save.
            self._wake.set()

    def close(self) -> None:
        self._closing.set()
        self._wake.set()
        self._thread.join(PATIENCE_S)
        if self._retention is not None:
            self._retention.close(timeout_s=2)

    def _prepare(self) -> None:
        path = self._folder.path
        try:
            self._folder.prepare()
        except BlockingIOError as error:
            raise InputError(
                f"another device is recording in {path}.\n"
                "Stop it, or give this one its own --record."
            ) from error
        except (FileExistsError, NotADirectoryError) as error:
            raise InputError(
                f"cannot record in {path}: a file stands where a folder is needed.\n"
                "Choose another --record."
            ) from error
        except OSError as error:
            self._fail(error)

    def _work(self) -> None:
        last = False
        while not last:
            self._wake.wait(_LOOK_EVERY_S)
            self._wake.clear()
            last = self._closing.is_set()
            before = self._writer.file
            written = self._write(last)
            if self._retention is not None and self._writer.file is not before:
                self._retention.wake()
            if not written:
                self._closing.wait(self._retry_s)
        self._writer.abandon()
        self._folder.close()

    def _write(self, last: bool) -> bool:
        with self._queue:
            blocks, self._blocks, self._queued_bytes = self._blocks, [], 0
            silent = last or time.monotonic() - self._heard > LONGEST_FILL_S
        writer = self._writer
        while self._notes:
            writer.notes.append(self._notes.popleft())
        self._busy_since = time.monotonic()
        try:
            writer.write(blocks, silent=silent)
        except Exception as error:  # Whatever it is, the wearer must hear of it.
            self._fail(error)
            if writer.file is not None:  # A fault that lets files begin must not breed them.
                self._retry_s = min(2 * self._retry_s, _RETRY_S[1])
            writer.abandon()
            return False
        finally:
            self._busy_since = math.inf
        if writer.file is not None:
            if self._failure is not None:
                log.info("Recording again.")
            self._failure = None
            if writer.file.duration_s > _HEALTHY_S:
                self._retry_s = _RETRY_S[0]
        return True

    def _fail(self, error: Exception) -> None:
        cause = "the storage is full" if is_full(error) else "the storage cannot be written"
        if isinstance(error, BlockingIOError):
            cause = "another device uses its folder"
        if self._failure is None:
            log.warning("cannot record in %s: %s", self._folder.path, str(error).partition("\n")[0])
        self._failure = f"The EEG is not being recorded, because {cause}."
