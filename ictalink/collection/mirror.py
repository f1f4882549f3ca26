"""Copy a device's diary and recordings through its cable, fetching only what the copy lacks."""

import logging
import os
import re
from collections.abc import Callable, Sequence
from pathlib import Path

from edge_runtime.system.files import make_folder, writing
from edge_runtime.system.formats import FormatError, from_json
from firmware_bridge.errors import InputError, LinkError, LinkLost
from firmware_bridge.host.client import FileUnreadable, Signer
from firmware_bridge.host.files import DeviceFiles
from firmware_bridge.protocol.files import BLOCK_BYTES, DIARY, RECORDINGS, FileEntry, block_sums
from hil_tests.targets.flashing import await_replug
from hil_tests.targets.target import Target
from ictalink.collection.destination import Destination
from ictalink_train.progress import progress_bar

_NAME = re.compile(rf"({DIARY}|{RECORDINGS})/[0-9][A-Za-z0-9_.-]{{0,200}}")
_TRIES_WITHOUT_PROGRESS = 3

log = logging.getLogger("ictalink")


class Mirror:
    """The hidden folder in `out` that holds the copy, and then stands for the state folder."""

    def __init__(self, target: Target, sign: Signer | None, out: Path, patient: str | None) -> None:
        self.state = out / ".device"
        self.warnings: list[str] = []
        self._target, self._sign, self._out, self._patient = target, sign, out, patient
        self._files = DeviceFiles(target.client, target.status, sign)
        self._fetched_bytes = 0

    @property
    def recordings(self) -> Path | None:
        return self.state / RECORDINGS if any((self.state / RECORDINGS).glob("*")) else None

    def update(self) -> None:
        stalls = 0
        while True:
            before = self._fetched_bytes
            try:
                self._copy_all()
                break
            except LinkLost as error:
                stalls = 1 if self._fetched_bytes > before else stalls + 1
                self._reconnect(error, give_up=stalls > _TRIES_WITHOUT_PROGRESS)
        log.info("Fetched %s bytes.", f"{self._fetched_bytes:,}")

    def _copy_all(self) -> None:
        self.warnings.clear()
        listed = self._index(DIARY, RECORDINGS)
        if not (runs := {Path(e["name"]).stem for e in listed if e["name"].startswith(DIARY)}):
            raise InputError(
                f"the device on {self._target.client.link.name} holds no diary.\n"
                "Connect one that has been worn."
            )
        # Before a byte is fetched, so that another wearer's are never put beside these.
        Destination(self._out, self._patient, runs).claim()
        self._copy([entry for entry in listed if entry["name"].startswith(RECORDINGS)])
        self._copy(self._index(DIARY))  # Last, so that it covers all the recordings.

    def _index(self, *folders: str) -> list[FileEntry]:
        try:
            entries = from_json(list[FileEntry], self._files.index())
            for entry in (entry for entry in entries if not _NAME.fullmatch(entry["name"])):
                raise FormatError(f"it lists {entry['name']!r:.60}")
        except FormatError as error:
            raise self._target.client.unreadable(error) from error
        return [entry for entry in entries if entry["name"].startswith(folders)]

    def _copy(self, entries: Sequence[FileEntry]) -> None:
        stale = [entry for entry in entries if not self._is_current(entry)]
        total, link = sum(entry["size"] for entry in stale), self._target.client.link
        if (minutes := link.wire_time_s(total) / 60) >= 1:
            log.info("%.0f MB are new or changed: up to about %.0f min.", total / 1e6, minutes)
        with progress_bar("fetching", total, "B") as bar:
            for entry in stale:
                try:
                    self._copy_file(entry, bar.update)
                except FileUnreadable as error:
                    cause = str(error).splitlines()[0]
                    self.warnings.append(f"{entry['name']} was not fetched whole: {cause}")
                    if not (path := self.state / entry["name"]).stat().st_size:
                        path.unlink()
                    client = self._target.client  # A refusal has used the challenge up.
                    self._files = DeviceFiles(client, client.status(), self._sign)

    def _is_current(self, entry: FileEntry) -> bool:
        """A copy gets the device's time only once it is whole."""
        path = self.state / entry["name"]
        found = path.stat() if path.exists() else None
        return bool(
            found and (found.st_size, found.st_mtime_ns) == (entry["size"], entry["modified_ns"])
        )

    def _copy_file(self, entry: FileEntry, advance: Callable[[int], object]) -> None:
        """A recording changes in place as well as at its end, so every block is compared."""
        name, size, path = entry["name"], entry["size"], self.state / entry["name"]
        with writing(path):
            make_folder(path.parent)
            path.touch()
            with path.open("r+b") as file:
                ours = list(block_sums(file))
                pairs = zip(ours, self._files.sums(name) if ours else (), strict=False)
                same = {number for number, (one, other) in enumerate(pairs) if one == other}
                for number, offset in enumerate(range(0, size, BLOCK_BYTES)):
                    if number not in same:
                        block = self._files.block(name, offset)
                        self._fetched_bytes += len(block)
                        file.seek(offset)
                        file.write(block)
                        if len(block) < BLOCK_BYTES:
                            size = min(size, offset + len(block))
                    advance(max(min(BLOCK_BYTES, size - offset), 0))
                file.truncate(min(size, file.seek(0, os.SEEK_END)))
                os.fsync(file.fileno())
            os.utime(path, ns=(entry["modified_ns"],) * 2)

    def _reconnect(self, error: LinkLost, *, give_up: bool) -> None:
        client, cause = self._target.client, str(error).splitlines()[0]
        status = None if give_up else await_replug(client, cause)
        if status is None or status.get("device_id") != self._target.status["device_id"]:
            raise LinkError(
                f"{cause}\nConnect the same device, and run the same command: it resumes."
            ) from error
        self._files = DeviceFiles(client, status, self._sign)
