"""A copy of a CSV file's numbers in a nameless temporary file, so that its text is parsed once."""

import shutil
import tempfile
import weakref
from contextlib import suppress

import numpy as np
from numpy.typing import NDArray

_MAX_COPIES = 64
_MAX_BYTES = 2**31


class ParsedCopy:
    """It only saves time. It stops when room runs out, and another process gets it empty."""

    def __init__(self, columns: int = 0) -> None:
        self._columns, self._rows, self._file, self._room = columns, 0, None, 0
        if columns and len(_COPIES) < _MAX_COPIES:
            with suppress(OSError):
                room = min(_MAX_BYTES, shutil.disk_usage(tempfile.gettempdir()).free // 4)
                self._room = room - sum(8 * copy._columns * copy._rows for copy in _COPIES)
                self._file = tempfile.TemporaryFile(buffering=0)  # noqa: SIM115
                weakref.finalize(self, self._file.close)
                _COPIES.add(self)

    def __reduce__(self) -> tuple[type, tuple[()]]:
        return ParsedCopy, ()

    def append(self, values: NDArray[np.float64]) -> None:
        """A chunk, as columns × rows."""
        room, self._room = self._room, 0
        if self._file and values.nbytes <= room:
            with suppress(OSError):
                if self._file.write(np.ascontiguousarray(values).data) == values.nbytes:
                    self._rows, self._room = self._rows + values.shape[1], room - values.nbytes

    def read(self, start: int, stop: int) -> NDArray[np.float64] | None:
        """The chunk that was appended with just these rows, if it was kept."""
        if self._file is None or stop > self._rows:
            return None
        # A mapping, unlike a seek and a read, is safe in threads and after a fork.
        shape, offset = (self._columns, stop - start), 8 * start * self._columns
        return np.asarray(np.memmap(self._file, np.float64, "r", offset, shape))


_COPIES: "weakref.WeakSet[ParsedCopy]" = weakref.WeakSet()
