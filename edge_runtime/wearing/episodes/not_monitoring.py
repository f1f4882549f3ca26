"""Not monitoring for long is itself an alert, also when the cause is a program that keeps dying."""

from contextlib import suppress
from dataclasses import dataclass
from functools import partial
from pathlib import Path

from edge_runtime.system.files import write_files
from edge_runtime.system.formats import Format, FormatError
from edge_runtime.system.worker import Worker
from edge_runtime.wearing.episodes.seizures import Post, time_text

_FORMAT = Format("watch", 1)
_STEADY_S = 10
_SETTLED_S = 60
_STARTS_TO_TELL = 4


@dataclass
class _Stored:
    told: bool = False
    short_runs: int = 0


class Blindness:
    """Blind seconds add up until the device has watched for ten in a row."""

    def __init__(self, state_folder: Path, post: Post, limit_s: float) -> None:
        self.sounding = False
        self._path, self._post, self._limit_s = state_folder / "watch.json", post, limit_s
        self._blind_s = self._watching_s = self._at_s = 0.0
        self._overdue = False
        self._disk = Worker()
        self._stored = _Stored()
        with suppress(OSError, FormatError):
            self._stored = _FORMAT.loads(self._path.read_bytes(), _Stored)
        self._stored.short_runs += 1
        if self._stored.short_runs == _STARTS_TO_TELL:
            self._tell("The device keeps restarting. Check its battery.")
        self._save()

    def update(self, at_s: float, reason: str | None) -> None:
        """`reason` says why the device is blind, or is None while it watches."""
        passed_s, self._at_s = at_s - self._at_s, at_s
        if at_s >= _SETTLED_S and self._stored.short_runs:
            self._stored.short_runs = 0
            self._save()
        if reason is not None:
            self._blind_s, self._watching_s = self._blind_s + passed_s, 0
            if self._blind_s >= self._limit_s and not self._overdue:
                self._overdue = self.sounding = True
                self._tell(
                    f"It has not been able to watch for {time_text(self._limit_s)}. {reason}"
                )
            return
        self._watching_s += passed_s
        if self._watching_s >= min(_STEADY_S, self._limit_s):
            self._blind_s, self._overdue, self.sounding = 0, False, False
            if self._stored.told and self._stored.short_runs < _STARTS_TO_TELL:
                self._stored.told = False
                self._post("resumed", "monitoring again", "The device is watching again.")
                self._save()

    def switch_off(self) -> None:
        self._stored.short_runs = 0
        if not self._stored.told:
            self._tell("The device was switched off.")
        self._save()

    def close(self) -> None:
        self._disk.close()

    def _tell(self, body: str) -> None:
        self._stored.told = True
        self._post("not_monitoring", "not monitoring", body)
        self._save()

    def _save(self) -> None:
        self._disk.submit(partial(write_files, {self._path: _FORMAT.dumps(self._stored)}))
