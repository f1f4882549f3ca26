"""The diary as the running device keeps it."""

import math
import threading
import time
from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import Literal, get_args

from edge_runtime.system.files import make_folder
from edge_runtime.system.formats import to_json
from edge_runtime.wearing.clock import Stamp, is_possible
from edge_runtime.wearing.condition import Condition
from edge_runtime.wearing.diary.dating import Dating
from edge_runtime.wearing.diary.event import Event, Review
from edge_runtime.wearing.diary.event_log import EventLog, cut_off
from edge_runtime.wearing.diary.history import History
from edge_runtime.wearing.diary.journal import Entry
from edge_runtime.wearing.diary.journal_writer import JournalWriter
from edge_runtime.wearing.diary.runs import LONGEST_BEAT_S, Run, find_runs, next_run
from edge_runtime.wearing.episodes.episode import SAME_SEIZURE_S, Episode
from firmware_bridge.errors import InputError

MAX_NOTE_CHARACTERS = 2000

_BEAT_SHARE = 0.05
_ANNOTATIONS = {"ended": "alarm ended", "end_unknown": "alarm off, end unknown"}


class Diary:
    """Opening it starts a new run. What the detection loop calls never waits for the disk."""

    def __init__(self, state_folder: Path) -> None:
        with suppress(OSError):  # Detection must start on any disk. `trouble` will tell.
            make_folder(state_folder)
        self.earlier_runs: list[Run] = []
        with suppress(OSError):
            self.earlier_runs = find_runs(state_folder)
        self.this_run = next_run(state_folder, self.earlier_runs)
        self.run = self.this_run.number
        self.length_s = 0.0
        self.revision = 0
        """It rises whenever an event would read differently."""
        self.left_over: tuple[Episode, float] | None = None
        """An episode that the last run left unfinished, and the least time since then."""
        self._log = EventLog(self.this_run)
        self._history = History(self.earlier_runs)
        self._alarm: tuple[EventLog, str] | None = None
        self._episode: Episode | None = None
        self._lock, self._past = threading.RLock(), threading.Lock()
        self._started, started = time.monotonic(), Stamp.now()
        self._ticked = (0.0, 0.0)
        self._beat_s = -math.inf
        self._state: tuple[Entry, float] = ({}, 0.0)
        self._watcher: Callable[[float, str], None] = lambda at_s, text: None
        self._journal_writer = JournalWriter(self.this_run)
        self._write({"is": "start", "stamp": to_json(started)})
        self.tick(0)
        with suppress(KeyError):  # Damage may have taken the alarm's entries.
            self._take_over(started)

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
            self._watcher(at_s, kind)
            self.revision += 1
            if kind == "alarm":
                self._alarm = self._log, id
                self._save_episode(Episode(at_s))
            return self._log.event(id)

    def follow(self, episode: Episode) -> None:
        """Take each step of the newest alarm's episode."""
        with self._lock:
            assert self._alarm is not None
            log, id = self._alarm
            self._episode, saved = episode, log.event(id).episode
            assert saved is not None
            if _standing(episode) != _standing(saved):
                self._save_milestones(log, id, saved, episode)
                self._save_episode(episode)
                self.revision += 1
            # After a power cut, the length of an alarm is then known to a twentieth.
            elif episode.age_s - saved.age_s >= _beat_every_s(episode.age_s):
                self._save_episode(episode)

    def newest_alarm(self) -> Event | None:
        """Of this run, or the one that it took over."""
        with self._lock:
            if self._alarm is None:
                return None
            log, id = self._alarm
            return replace(log.event(id), episode=self._episode)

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
            if self.length_s - self._beat_s >= _beat_every_s(self.length_s):
                self._beat("beat")

    def set_clock(self, unix: float) -> None:
        """Take the time from a phone. The board's own clock is left alone."""
        if not is_possible(unix):
            raise InputError("this phone's date cannot be right.\nCorrect it in its settings.")
        with self._lock:
            self._date(self._log.dating.with_phone(round(unix - self._uptime_s(), 3)))

    def events(self, limit: int | None = None) -> list[Event]:
        """The newest first, with those of earlier runs and without those that were removed."""
        with self._past:
            events = [event for log in self._history.logs() for event in log.events()]
        with self._lock:
            events, newest = events + self._log.events(), self.newest_alarm()
        kept = [event for event in reversed(events) if not event.removed][:limit]
        return [newest if newest and event.id == newest.id else cut_off(event) for event in kept]

    def times_on(self) -> list[tuple[float, float]]:
        """The Unix time at which each dated run began, and its length in seconds."""
        with self._past:
            history = self._history
            spans = [(log.dating.began, history.length_s(log.run)) for log in history.logs()]
        spans.append((self._log.dating.began, self._uptime_s()))
        return [(began, length_s) for began, length_s in spans if began is not None]

    def review(self, id: str, review: Review | None, note: str | None) -> None:
        """A `review` of None takes the review back. A `note` of None keeps the note."""
        self.amend(id, lambda event: (review, event.note if note is None else note))

    def amend(self, id: str, change: Callable[[Event], tuple[Review | None, str]]) -> None:
        """`change` gives the new review and note, and nobody else's comes in between."""

        def entry(event: Event) -> Entry:
            review, note = change(event)
            if review not in (None, *get_args(Review)):
                raise InputError(
                    f"{review!r} is no review.\nChoose seizure, false_alarm or unsure."
                )
            if len(note) > MAX_NOTE_CHARACTERS:
                raise InputError(
                    f"the note has over {MAX_NOTE_CHARACTERS} characters.\nShorten it."
                )
            if review == "unsure":  # To the first release, that is no review.
                return {"is": "review", "id": id, "review": None, "unsure": True, "note": note}
            return {"is": "review", "id": id, "review": review, "note": note}

        self._save_now(id, entry)

    def remove(self, id: str, *, undo: bool = False) -> None:
        def entry(event: Event) -> Entry:
            if event.kind != "mark":
                raise InputError("an alarm cannot be removed.\nSave it as a false alarm.")
            return {"is": "remove", "id": id, "removed": not undo}

        self._save_now(id, entry)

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
        """The Unix time of a recent moment, if it can be told."""
        began, (ticked_s, uptime_s) = self._log.dating.began, self._ticked
        return None if began is None else began + uptime_s + at_s - ticked_s

    def events_of_this_run(self) -> list[Event]:
        """With an alarm that it took over, which starts before 0."""
        with self._lock:
            events, newest = self._log.events(), self.newest_alarm()
        if newest and newest.episode and newest.run != self.run:
            events.insert(0, replace(newest, start_s=newest.episode.start_s))
        return events

    def locate(self, id: str) -> tuple[Event, EventLog]:
        """Raises KeyError for an unknown event."""
        with self._past:
            log = self._holding(id)
        return log.event(id), log

    def _take_over(self, now: Stamp) -> None:
        """What the last run knew of the time, and its newest alarm unless that had truly ended."""
        last = self._history.last()
        if last is None or last.started is None:
            return
        self._date(self._log.dating.after(last.dating, last.started, now))
        if (id := last.newest_alarm) is None:
            return
        log = self._holding(id)
        episode, saved = log.event(id).episode, log.saved[id]
        if episode is None or episode.phase == "ended":
            return
        if episode.on or (now.shares_boot(saved) and now.since(saved) <= SAME_SEIZURE_S):
            self._alarm, self._episode = (log, id), episode
            self.left_over = episode, now.since(saved)
            self._write({"is": "carry", "id": id})

    def _save_milestones(self, log: EventLog, id: str, saved: Episode, episode: Episode) -> None:
        """For the recording, and for the first release, which reads no episode."""
        if episode.cancelled and not saved.cancelled:
            self._write({"is": "cancel", "id": id}, log)
        if episode.phase == "ended" and log is self._log:
            self._write({"is": "end", "id": id, "at_s": saved.start_s + episode.seen_s})
        if saved.on and not episode.on:
            length_s = episode.seen_s if episode.phase == "ended" else episode.age_s
            self._watcher(max(episode.start_s + length_s, 0), _ANNOTATIONS[episode.phase])

    def _save_episode(self, episode: Episode) -> None:
        assert self._alarm is not None
        (log, id), self._episode = self._alarm, episode
        stored = to_json(replace(episode, start_s=log.event(id).start_s))
        entry: Entry = {"is": "episode", "id": id, "episode": stored, "stamp": to_json(Stamp.now())}
        if log is self._log:
            entry["at_s"] = self._moment(episode.start_s + episode.age_s)
        self._write(entry, log)

    def _save_now(self, id: str, make_entry: Callable[[Event], Entry]) -> None:
        with self._past:
            log = self._holding(id)
            entry = make_entry(log.event(id))
            try:
                self._journal_writer.save(log.run.events_path, entry)
            except (OSError, InputError) as error:
                cause = getattr(error.__cause__ or error, "strerror", None) or "it is unreadable"
                raise InputError(
                    f"the diary cannot be saved: {cause}.\nCheck the storage, and try again."
                ) from error
            with self._lock:
                log.apply(entry)
                self.revision += 1

    def _holding(self, id: str) -> EventLog:
        return self._log if id in self._log else self._history.holding(id)

    def _moment(self, at_s: float) -> float:
        at_s = max(round(float(at_s), 3), 0.0) if math.isfinite(at_s) else self.length_s
        self.length_s = max(self.length_s, at_s)
        return at_s

    def _uptime_s(self) -> float:
        return time.monotonic() - self._started

    def _read_clock(self) -> None:
        if is_possible(now := time.time()):
            self._date(self._log.dating.with_board(round(now - self._uptime_s(), 3)))

    def _date(self, dating: Dating) -> None:
        if dating.began is not None and dating != self._log.dating:
            began, board, checked = round(dating.began, 3), dating.board, dating.checked
            self._write({"is": "clock", "began": began, "board": board, "checked": checked})
            self.revision += 1

    def _beat(self, kind: str) -> None:
        self._beat_s = self.length_s
        entry: Entry = {"is": kind, "at_s": self.length_s, "uptime_s": round(self._uptime_s(), 1)}
        self._journal_writer.add(self.this_run.states_path, entry)

    def _write(self, entry: Entry, log: EventLog | None = None) -> None:
        log = self._log if log is None else log
        log.apply(entry)
        self._journal_writer.add(log.run.events_path, entry)


def _standing(episode: Episode) -> tuple[object, ...]:
    """What must be saved as soon as it changes."""
    flags = episode.cancelled, episode.silent, episode.long, episode.calm is None
    return episode.phase, episode.earlier_s, *flags


def _beat_every_s(age_s: float) -> float:
    return min(max(age_s * _BEAT_SHARE, 1), LONGEST_BEAT_S)
