"""watch.json, which keeps what the carer was last told of monitoring."""

from contextlib import suppress
from dataclasses import replace
from functools import partial
from pathlib import Path

from edge_runtime.system.files import write_files
from edge_runtime.system.formats import Format, FormatError
from edge_runtime.system.worker import Worker
from edge_runtime.wearing.alerts.carer_messages import Watch

_FORMAT = Format("watch", 1)


class WatchFile:
    def __init__(self, state_folder: Path) -> None:
        self._path, self._disk = state_folder / "watch.json", Worker()
        self.watch = Watch()
        with suppress(OSError, FormatError):
            self.watch = _FORMAT.loads(self._path.read_bytes(), Watch)
        self._saved = replace(self.watch)

    def save(self) -> None:
        """If it has changed, and without waiting for the disk."""
        if self.watch != self._saved:
            self._saved = replace(self.watch)
            self._disk.submit(partial(write_files, {self._path: _FORMAT.dumps(self.watch)}))

    def close(self) -> None:
        self.save()
        self._disk.close()
