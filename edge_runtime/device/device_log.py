"""The device's log, kept across restarts for a host that has only the serial link."""

import json
import logging
import shutil
import time
from collections import deque
from collections.abc import Iterator
from contextlib import closing, contextmanager, suppress
from functools import partial
from pathlib import Path

from edge_runtime.system.files import write_files
from edge_runtime.system.worker import Worker
from firmware_bridge.errors import InputError

_LINES, _RECENT_LINES = 1000, 100
_LINE_CHARACTERS = 400
_REPLY_BYTES = 15000
_FILE_BYTES = 2**19
_SPARE_BYTES = 2**22  # The last room on a disk is the diary's.


class DeviceLog(logging.Handler):
    def __init__(self) -> None:
        super().__init__()
        self._dated: deque[str] = deque(maxlen=_LINES)
        self._recent: deque[str] = deque(maxlen=_RECENT_LINES)
        self._file: tuple[Path, Worker] | None = None

    def emit(self, record: logging.LogRecord) -> None:
        prefix = "warning: " if record.levelno >= logging.WARNING else ""
        self._add(prefix + record.getMessage())

    @contextmanager
    def kept_in(self, state_folder: Path) -> Iterator[None]:
        """Go on from the earlier runs' log, and end it with any error that ends this run."""
        path, waiting = state_folder / "device.log", list(self._dated)
        with suppress(OSError), path.open("rb") as file:
            file.seek(max(path.stat().st_size - _FILE_BYTES, 0))
            earlier = file.read().replace(b"\0", b"").decode(errors="replace").splitlines()
            self._dated = deque([*earlier, *waiting], maxlen=_LINES)
        with closing(Worker()) as disk:
            self._file = path, disk
            for line in waiting:
                disk.submit(partial(self._append, path, line))
            try:
                yield
            except Exception as error:
                self._add(f"error: {error or type(error).__name__}")
                raise
            finally:
                self._file = None

    def text(self) -> str:
        return "".join(f"{line}\n" for line in self._dated.copy())

    def newest(self) -> list[str]:
        """As many of this run's as fit into one frame."""
        lines = list(self._recent.copy())
        while len(json.dumps(lines)) > _REPLY_BYTES:
            del lines[0]
        return lines

    def _add(self, message: str) -> None:
        self._recent.append(message := message[:_LINE_CHARACTERS])
        line = time.strftime("%Y-%m-%dT%H:%M:%SZ ", time.gmtime()) + " ".join(message.splitlines())
        self._dated.append(line)
        if (file := self._file) is not None:
            file[1].submit(partial(self._append, file[0], line))

    def _append(self, path: Path, line: str) -> None:
        """A failure is not logged, since that would be another line to write."""
        with suppress(OSError, InputError):
            if shutil.disk_usage(path.parent).free > _SPARE_BYTES:
                with path.open("ab") as file:
                    file.write(f"{line}\n".encode(errors="replace"))
                if path.stat().st_size > _FILE_BYTES:
                    newer = path.read_bytes()[-_FILE_BYTES // 2 :]
                    write_files({path: newer.partition(b"\n")[2]})
