"""The diary as the running device keeps it."""

import math
import threading
import time
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Literal, get_args

from edge_runtime.system.files import make_folder
from edge_runtime.wearing.condition import Condition
from edge_runtime.wearing.diary.event import Event, Review
from edge_runtime.wearing.diary.journal import Entry
from edge_runtime.wearing.diary.journal_writer import JournalWriter
from edge_runtime.wearing.diary.runs import LONGEST_BEAT_S, EventLog, Run, find_runs, next_run
from firmware_bridge.errors import InputError

MAX_NOTE_CHARACTERS = 2000

# From 2025, before which there was no such device, to the end of 2084, EDF's last year.
_POSSIBLE_CLOCK = (1_735_689_600, 3_629_145_600)
_JUMP_S = 2
_BEAT_SHARE = 0.05


class Diary:
    """Opening it starts a new run. Only `events`, `review` and `close` may wait for the disk."""

    def __init__(self, state_folder: Path) -> None:
        with suppress(OSError):  # Detection must start on any disk. `trouble` will tell.
            make_folder(state_folder)
        self.earlier_runs: list[Run] = []
        with suppress(OSError):
            self.earlier_runs = find_runs(state_folder)
        self.this_run = next_run(state_folder, self.earlier_runs)
        self.run = self.this_run.number
        self.length_s = 0.0
        self._log = EventLog(self.this_run)
        self._earlier: dict[str, EventLog] = {}
        self._lock, self._past = threading.RLock(), threading.Lock()
        self._started = time.monotonic()
        self._ticked = (0.0, 0.0)
        self._beat_s = -math.inf
        self._alarms: dict[str, float] = {}
        self._state: tuple[Entry, float] = ({}, 0.0)
        self._watcher: Callable[[float, str], None] = lambda at_s, text: None
        self._journal_writer = JournalWriter(self.this_run)
        self._write({"is": "start"})
        self.tick(0)

    @property
    def trouble(self) -> str | None:
        return self._journal_writer.trouble

    def begin(self, kind: Literal["alarm", "mark"], at_s: float) -> Event:
        with self._lock:
            at_s = self._moment(at_s)
            self._read_clock()
            id = f"{self.this_run.name}-{len(self._log) + 1}"
            uptime_s = round(self._uptime_s() - (self.length_s - at_s), 3)
            self._write({"is": kind, "id": id, "at_s": at_s, "uptime_s": uptime_s})
            if kind == "alarm":
                self._alarms[id] = at_s
            self._watcher(at_s, kind)
            return self._log.event(id)

    def end(self, id: str, at_s: float) -> None:
        with self._lock:
            if self._alarms.pop(id, None) is not None:
                at_s = self._moment(at_s)
                self._write({"is": "end", "id": id, "at_s": at_s})
                self._watcher(at_s, "alarm ended")

    def cancel(self, id: str) -> None:
        with self._lock:
            if id in self._log and not self._log.event(id).cancelled:
                self._write({"is": "cancel", "id": id})

    def note(self, condition: Condition) -> None:
        entry: Entry = {"is": condition.state}
        if condition.reason:
            entry["reason"] = condition.reason
        if condition.electrodes:
            entry["electrodes"] = dict(condition.electrodes)
        if condition.troubles:
            entry["troubles"] = list(condition.troubles)
        with self._lock:
            last, last_s = self._state
            if entry == last:
                return
            since_s = self._moment(condition.since_s)
            # Another electrode within the same state leaves `since_s` where it was.
            at_s = since_s if since_s > last_s or entry["is"] != last.get("is") else self.length_s
            self._state = entry, max(at_s, last_s)
            self._journal_writer.add(self.this_run.states_path, {**entry, "at_s": self._state[1]})

    def tick(self, at_s: float) -> None:
        with self._lock:
            self._ticked = self._moment(at_s), self._uptime_s()
            self._read_clock()
            # The length of a run, or of an alarm, is then known to a twentieth after a power cut.
            age_s = self.length_s - max(self._alarms.values(), default=0)
            if self.length_s - self._beat_s >= min(max(age_s * _BEAT_SHARE, 1), LONGEST_BEAT_S):
                self._beat("beat")

    def events(self, limit: int) -> list[Event]:
        """The newest first, with those of earlier runs."""
        events = self.events_of_this_run()[::-1]
        with self._past:
            for run in reversed(self.earlier_runs):
                if len(events) >= limit:
                    break
                with suppress(OSError, InputError):
                    log = self._read(run)
                    events += map(log.ended, reversed(log.events()))
        return events[:limit]

    def review(self, id: str, review: Review | None, note: str | None) -> None:
        """A `review` of None takes the review back. A `note` of None keeps the note."""
        if review not in (None, *get_args(Review)):
            raise InputError(f"{review!r} is no review.\nChoose seizure or false_alarm.")
        if len(note or "") > MAX_NOTE_CHARACTERS:
            raise InputError(f"the note has over {MAX_NOTE_CHARACTERS} characters.\nShorten it.")
        entry: Entry = {"is": "review", "id": id, "review": review}
        if note is not None:
            entry["note"] = note
        with self._past:
            try:
                log = self._holding(id)
                self._journal_writer.save(log.run.events_path, entry)
            except (OSError, InputError) as error:
                cause = getattr(error.__cause__ or error, "strerror", None) or "it is unreadable"
                raise InputError(
                    f"the diary cannot be saved: {cause}.\nCheck the storage, and try again."
                ) from error
            with self._lock:
                log.apply(entry)

    def close(self) -> None:
        with self._lock:
            self._beat("stop")
        self._journal_writer.close()

    def recording_in(self, folder: Path, watcher: Callable[[float, str], None]) -> None:
        """For the recorder, whose `watcher` is told of each event and must not wait."""
        folder, state = folder.resolve(), self.this_run.state.resolve()
        # A folder within the state is then found wherever the state is copied to.
        place = folder.relative_to(state) if folder.is_relative_to(state) else folder
        with self._lock:
            self._write({"is": "record", "folder": str(place)})
            self._watcher = watcher

    def clock_at(self, at_s: float) -> float | None:
        """The Unix time of a recent moment, if the board's clock could be right."""
        began, (ticked_s, uptime_s) = self._log.began, self._ticked
        return None if began is None else began + uptime_s + at_s - ticked_s

    def events_of_this_run(self) -> list[Event]:
        with self._lock:
            return self._log.events()

    def _holding(self, id: str) -> EventLog:
        if id in self._log:
            return self._log
        for run in self.earlier_runs:
            if id.startswith(run.name) and id in (log := self._read(run)):
                return log
        raise KeyError(id)

    def _read(self, run: Run) -> EventLog:
        if run.name not in self._earlier:
            self._earlier[run.name] = run.read_events()
        return self._earlier[run.name]

    def _moment(self, at_s: float) -> float:
        at_s = max(round(float(at_s), 3), 0.0) if math.isfinite(at_s) else self.length_s
        self.length_s = max(self.length_s, at_s)
        return at_s

    def _uptime_s(self) -> float:
        return time.monotonic() - self._started

    def _read_clock(self) -> None:
        now = time.time()
        began, known = now - self._uptime_s(), self._log.began
        jumped = known is None or abs(began - known) > _JUMP_S
        if jumped and _POSSIBLE_CLOCK[0] <= now < _POSSIBLE_CLOCK[1]:
            self._write({"is": "clock", "began": round(began, 3)})

    def _beat(self, kind: str) -> None:
        self._beat_s = self.length_s
        if self._alarms:
            self._write({"is": "beat", "at_s": self.length_s})
        entry: Entry = {"is": kind, "at_s": self.length_s, "uptime_s": round(self._uptime_s(), 1)}
        self._journal_writer.add(self.this_run.states_path, entry)

    def _write(self, entry: Entry) -> None:
        self._log.apply(entry)
        self._journal_writer.add(self.this_run.events_path, entry)
