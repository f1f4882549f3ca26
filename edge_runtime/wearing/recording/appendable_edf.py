"""One EDF+ file while it is being written."""

import errno
import os
from itertools import chain
from pathlib import Path

import numpy as np

from edge_runtime.system.files import write_files
from edge_runtime.wearing.diary.journal import write_all
from edge_runtime.wearing.recording.data_records import BRIDGED, GAP, Record
from edge_runtime.wearing.recording.edf import (
    ANNOTATION_BYTES,
    COUNT_AT,
    DIGITAL_LIMIT,
    Annotation,
    Header,
    field,
)
from edge_runtime.wearing.recording.folder import is_at

_NOT_MEASURED = {GAP: "gap", BRIDGED: "bridged"}
_GAPS_PER_RECORD = 3
_SECTOR_BYTES = 512


class AppendableEdf:
    """It gets its name with its first record, so no reader ever meets it empty."""

    def __init__(self, path: Path, header: Header, clock: float | None, record: Record) -> None:
        self.header, self._path = header, path
        self.next_sample = record.first
        self.unsaved: list[bytes] = []
        self._text_bytes: list[int] = []
        self._annotated = False
        lows, highs = np.array(header.ranges, float).T
        self._middles, self._steps = (lows + highs) / 2, (highs - lows) / (2 * DIGITAL_LIMIT)
        self.add(record)
        write_files({path: header.pack(1, clock) + self.unsaved.pop()})
        self._file = path.open("r+b", buffering=0)

    @property
    def duration_s(self) -> float:
        return len(self._text_bytes) * self.header.record_s

    def add(self, record: Record) -> None:
        # Its gaps are saved with it, so filled samples can never pass for true ones.
        text = self.header.stamp(len(self._text_bytes)) + b"".join(self._gaps(record))
        digital = np.rint((record.microvolts - self._middles) / self._steps).astype("<i2")
        self.unsaved.append(digital.T.tobytes() + text.ljust(ANNOTATION_BYTES, b"\0"))
        self._text_bytes.append(len(text))
        self.next_sample += len(digital)

    def save(self) -> None:
        """The records first, and then their count, which so never promises too much.

        A reader looks one record beyond the count, which spares the card a second sync a second.
        """
        if not self.unsaved and not self._annotated:
            return
        records = len(self._text_bytes)
        self._write(self.header.end_of(records - len(self.unsaved)), b"".join(self.unsaved))
        os.fsync(self._file.fileno())
        self._write(COUNT_AT, field(records, 8))
        if len(self.unsaved) > 1:
            os.fsync(self._file.fileno())
        self.unsaved, self._annotated = [], False
        if not is_at(self._file, self._path):
            raise FileNotFoundError(errno.ENOENT, "the file has gone", str(self._path))

    def annotate(self, at_s: float, text: str) -> bool:
        """Write into a saved record's spare room. False if none has any.

        Readers drop an annotation outside the file, so that goes to the nearer end and says so.
        """
        onset_s = at_s - self.header.start_s
        inside_s = min(max(onset_s, 0), self.duration_s - 1 / self.header.rate_hz)
        if away_s := round(abs(onset_s - inside_s), 1):
            text += f", {away_s:.1f} s {'before' if onset_s < 0 else 'after'} this file"
        data = Annotation(inside_s, None, text).pack()
        saved = len(self._text_bytes) - len(self.unsaved)
        own = min(int(inside_s / self.header.record_s), saved - 1)
        for record in chain(range(own, saved), reversed(range(own))):
            used = self._text_bytes[record]
            position = self.header.end_of(record + 1) - ANNOTATION_BYTES + used
            # A power cut could leave half of one that lay across two sectors.
            room = min(ANNOTATION_BYTES - used - 1, _SECTOR_BYTES - position % _SECTOR_BYTES)
            if len(data) <= room:
                self._write(position, data)
                self._text_bytes[record] += len(data)
                self._annotated = True
                return True
        return False

    def close(self) -> None:
        self._file.close()

    def _write(self, position: int, data: bytes) -> None:
        self._file.seek(position)
        write_all(self._file, data)

    def _gaps(self, record: Record) -> list[bytes]:
        """If there are too many for its room, one of each kind runs from the first to the last."""
        if not record.origins.any():
            return []
        edges = {
            text: np.flatnonzero(np.diff(record.origins == origin, prepend=False, append=False))
            for origin, text in _NOT_MEASURED.items()
        }
        crowded = sum(map(len, edges.values())) > 2 * _GAPS_PER_RECORD
        notes = []
        for text, found in edges.items():
            samples = found[[0, -1]] if crowded and len(found) else found
            # Rounded down, since readers complain of a gap that ends after the file.
            times_s = (np.floor(samples / self.header.rate_hz * 1e6 + 1e-3) / 1e6).tolist()
            notes += [
                Annotation(self.duration_s + start_s, end_s - start_s, text).pack()
                for start_s, end_s in zip(times_s[::2], times_s[1::2], strict=True)
            ]
        return notes
