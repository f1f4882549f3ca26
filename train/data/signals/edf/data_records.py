"""The integers in the data records of an EDF or BDF file."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, BinaryIO

import numpy as np
from numpy.typing import NDArray

from edge_runtime.features.resampling import Resampler
from ictalink_train.data.signals.edf.header import Header, Signal

_READ_BYTES = 2**20
_RESAMPLED = 2048


@dataclass(frozen=True)
class DataRecords:
    """`signals` are the columns. Those with other than `per_record` samples are resampled."""

    header: Header
    signals: tuple[Signal, ...]
    per_record: int

    def read(self, columns: Sequence[int], start: int, stop: int) -> NDArray[Any]:
        signals = [self.signals[column] for column in columns]
        block: NDArray[Any] = np.empty((stop - start, len(signals)), self._dtype)
        plain = {i: s for i, s in enumerate(signals) if s.samples == self.per_record}
        with self.header.path.open("rb") as file:
            self._fill(file, block, plain, start)
            for column, signal in enumerate(signals):
                if column not in plain:
                    self._resample(file, block[:, column], signal, start)
        return block

    @property
    def _dtype(self) -> type:
        return np.int16 if self.header.width == 2 else np.int32

    def _fill(
        self, file: BinaryIO, block: NDArray[Any], signals: dict[int, Signal], start: int
    ) -> None:
        """Whole records are read many at a time, and a part of a large one signal by signal."""
        header, done = self.header, 0
        while signals and done < len(block):
            size = next(iter(signals.values())).samples
            record, skip = divmod(start + done, size)
            count = min((len(block) - done) // size, _READ_BYTES // header.record_bytes)
            if count and not skip:
                values = self._values(file, record, 0, count * header.record_bytes // header.width)
                part = block[done : done + count * size]
                rows, into = values.reshape(count, -1), part.reshape(count, size, -1)
                for column, signal in signals.items():
                    into[:, :, column] = rows[:, signal.at : signal.at + size]
            else:
                part = block[done : done + size - skip]
                for column, signal in signals.items():
                    part[:, column] = self._values(file, record, signal.at + skip, len(part))
            done += len(part)

    def _values(self, file: BinaryIO, record: int, at: int, count: int) -> NDArray[Any]:
        file.seek(self.header.position(record, at))
        data = file.read(count * self.header.width)
        if len(data) < count * self.header.width:
            raise ValueError("the file has become shorter")
        if self.header.width == 2:
            return np.frombuffer(data, "<i2")
        # Each 24-bit value is read with the byte before it, which the shift drops.
        return np.asarray(np.ndarray((count,), "<i4", b"\0" + data, strides=(3,)) >> 8)

    def _resample(self, file: BinaryIO, column: NDArray[Any], signal: Signal, start: int) -> None:
        """In chunks at fixed places, so that a sample does not depend on how it is asked for."""
        step = signal.samples / self.per_record * _RESAMPLED
        resample = Resampler(step, _RESAMPLED, _RESAMPLED)
        last, limits = signal.samples * self.header.records - 1, np.iinfo(self._dtype)
        for first in range(start - start % _RESAMPLED, start + len(column), _RESAMPLED):
            rows = resample.rows_without_delay(first // _RESAMPLED).clip(0, last)
            stored = np.empty((rows[-1] + 1 - rows[0], 1), self._dtype)
            self._fill(file, stored, {0: signal}, int(rows[0]))
            chunk = resample(first // _RESAMPLED, stored[rows - rows[0]].T.astype(np.float32))[0]
            part = column[max(first - start, 0) : first + _RESAMPLED - start]
            chunk = chunk[max(start - first, 0) :][: len(part)]
            part[:] = np.rint(chunk).clip(limits.min, limits.max)
