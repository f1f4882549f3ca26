"""Decide which file each record and each annotation goes to."""

import math
from collections import deque
from collections.abc import Iterable, Sequence
from contextlib import suppress

from edge_runtime.wearing.acquisition.block import Block
from edge_runtime.wearing.diary import Diary
from edge_runtime.wearing.recording.appendable_edf import AppendableEdf
from edge_runtime.wearing.recording.data_records import Record, RecordBuffer
from edge_runtime.wearing.recording.edf import Header, record_shape
from edge_runtime.wearing.recording.folder import Folder
from edge_runtime.wearing.recording.ranges import Ranges

FILE_S = 3600
MOST_NOTES = 1000

Note = tuple[float, str]
"""A moment in the run, and what happened then."""

_MOST_UNSAVED_RECORDS = 60


class Writer:
    """Waits for the disk, and raises its errors."""

    def __init__(self, folder: Folder, diary: Diary, inputs: Sequence[str], rate_hz: float) -> None:
        self.file: AppendableEdf | None = None
        self.notes: deque[Note] = deque(maxlen=MOST_NOTES)
        self._folder, self._diary = folder, diary
        self._inputs, self._rate_hz = tuple(inputs), rate_hz
        self._shape = record_shape(rate_hz)
        self._record_buffer = RecordBuffer(self._shape[0], len(inputs), rate_hz)
        self._ranges = Ranges(len(inputs))
        self._simulated = False

    @property
    def record_end(self) -> int:
        """The number of the sample after the record that is being filled. Any thread may ask."""
        return self._record_buffer.end

    def write(self, blocks: Iterable[Block], *, silent: bool) -> None:
        """With `silent`, no more samples are expected, and so nothing waits for them."""
        for block in blocks:
            self._simulated = block.simulated
            for record in self._record_buffer.push(block):
                self._add(record)
        if silent:
            for record in self._record_buffer.flush():
                self._add(record)
        self._save(notes_before_s=math.inf if silent else 0)

    def abandon(self) -> None:
        """Leave the file as it is. It is repaired before the next one is made."""
        file, self.file = self.file, None
        self._record_buffer = RecordBuffer(self._shape[0], len(self._inputs), self._rate_hz)
        if file is not None:
            with suppress(OSError):
                file.close()

    def _add(self, record: Record) -> None:
        start_s, file = record.first / self._rate_hz, self.file
        unfit = self._ranges.need_a_new_file(record.microvolts, start_s)
        unfit |= file is not None and file.header.simulated != self._simulated
        if file is None or unfit or file.next_sample != record.first or file.duration_s >= FILE_S:
            self._save(notes_before_s=start_s)
            self._start_file(record, start_s)
            return
        file.add(record)
        if len(file.unsaved) >= _MOST_UNSAVED_RECORDS:
            self._save()

    def _start_file(self, record: Record, start_s: float) -> None:
        file, self.file = self.file, None
        if file is not None:
            file.close()
        self._folder.prepare()
        self._folder.require_room(record.microvolts.nbytes, starting=file is None)
        run, clock = self._diary.this_run.name, self._diary.clock_at(start_s)
        ranges = self._ranges.choose(start_s)
        header = Header(run, start_s, self._inputs, ranges, *self._shape, self._simulated)
        self.file = AppendableEdf(self._folder.new_path(run, clock), header, clock, record)

    def _save(self, notes_before_s: float = 0) -> None:
        if (file := self.file) is None:
            return
        if file.unsaved:
            self._folder.require_room(sum(map(len, file.unsaved)))
            file.save()
        due_s = max(notes_before_s, file.next_sample / self._rate_hz)
        for note in list(self.notes):
            if note[0] < due_s and file.annotate(*note):
                self.notes.remove(note)
        file.save()
