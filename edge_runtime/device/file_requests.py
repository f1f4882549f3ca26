"""The device's side of reading its log, diary and recordings. It runs beside detection.

Only what the index lists can be read. The rest of the state folder, with the page's pairing tokens
and the carers' messages, is never sent.
"""

import errno
import json
import stat
from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

from edge_runtime.system.formats import from_json
from edge_runtime.updating.requests import Failure
from edge_runtime.updating.trust import Signed, Trust
from firmware_bridge.protocol import files
from firmware_bridge.protocol.framing import Frame
from firmware_bridge.protocol.messages import unpack_json


@dataclass(frozen=True)
class _Read(Signed):
    name: str
    offset: int


class FileServer:
    """`trust` must be its own, or each block would void the challenge that a flash has signed."""

    def __init__(self, state: Path, trust: Trust, log_text: Callable[[], str]) -> None:
        self.trust = trust
        self._state, self._log_text = state, log_text
        self._paths: dict[str, Path] = {}
        self._record_folders: dict[str, Path] = {}
        self._made: tuple[str, bytes] | None = None

    def handle(self, frame: Frame) -> bytes:
        """The payload of a BLOCK."""
        request = from_json(_Read, unpack_json(frame.payload))
        name, offset = request.name, request.offset
        if offset < 0:
            raise ValueError("the offset is negative")
        self.trust.check(files.order_to_read(name, offset, self.trust.challenge), request)
        try:
            block = self._read(name, offset)
        except OSError as error:
            cause = f"{name!r:.200} cannot be read: {error.strerror}.\nCheck its card."
            raise Failure("unreadable", cause) from error
        return files.pack_block(self.trust.challenge, block)

    def _read(self, name: str, offset: int) -> bytes:
        if name not in (files.LOG, files.INDEX) and not name.startswith(files.SUMS):
            with self._path(name).open("rb") as file:
                file.seek(offset)
                return file.read(files.BLOCK_BYTES)
        # These are made for their first block, and kept so that the later ones fit it.
        if offset == 0:
            self._made = name, self._make(name)
        if self._made is None or self._made[0] != name:
            raise Failure("no_upload", "it has lost its place, as after a restart.\nRead again.")
        return self._made[1][offset : offset + files.BLOCK_BYTES]

    def _make(self, name: str) -> bytes:
        if name == files.LOG:
            return self._log_text().encode(errors="replace")
        if name == files.INDEX:
            return json.dumps(self._index()).encode()
        with self._path(name.removeprefix(files.SUMS)).open("rb") as file:
            return b"".join(files.block_sums(file))

    def _path(self, name: str) -> Path:
        if not self._paths:
            self._index()
        if name not in self._paths:
            raise FileNotFoundError(errno.ENOENT, "there is no such file")
        return self._paths[name]

    def _index(self) -> list[files.FileEntry]:
        entries: dict[str, files.FileEntry] = {}
        self._paths = {}
        for folder, path in self._candidates():
            with suppress(FileNotFoundError):  # Old recordings are removed at any time.
                name, found = f"{folder}/{path.name}", path.lstat()
                fuller = name not in entries or found.st_size > entries[name]["size"]
                if stat.S_ISREG(found.st_mode) and fuller:
                    self._paths[name] = path
                    entries[name] = files.FileEntry(
                        name=name, size=found.st_size, modified_ns=found.st_mtime_ns
                    )
        return list(entries.values())

    def _candidates(self) -> Iterator[tuple[str, Path]]:
        """The diary, and the recordings of its runs: any others may be another wearer's."""
        from edge_runtime.wearing.diary.event_log import EventLog
        from edge_runtime.wearing.diary.runs import find_runs
        from edge_runtime.wearing.recording.folder import find_files

        runs = {run.name: run for run in find_runs(self._state)}
        for name, run in runs.items():
            yield from ((files.DIARY, path) for path in (run.states_path, run.events_path))
            if name not in self._record_folders and (folder := EventLog.read(run).record_folder):
                self._record_folders[name] = folder
        for folder in filter(Path.is_dir, dict.fromkeys(self._record_folders.values())):
            yield from ((files.RECORDINGS, f.path) for f in find_files(folder) if f.run in runs)
