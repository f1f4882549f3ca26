"""The runs in a state folder: their names, their numbers, and what their journals say."""

import os
import re
import secrets
from contextlib import suppress
from dataclasses import dataclass, field, replace
from pathlib import Path

from edge_runtime.wearing.diary import journal
from edge_runtime.wearing.diary.event import Event
from edge_runtime.wearing.diary.journal import Entry

FOLDER = "diary"
RUN_NAME = r"\d{6,}-[0-9a-f]{8}"
LONGEST_BEAT_S = 60
"""After a power cut, a run may have lasted this much longer than its journals say."""

_COUNTER = "diary-run-"


@dataclass(frozen=True, order=True)
class Run:
    """`name` is the number and a random part, which no run of another state folder shares."""

    number: int
    name: str
    state: Path

    @property
    def events_path(self) -> Path:
        return self.state / FOLDER / f"{self.name}.events"

    @property
    def states_path(self) -> Path:
        return self.state / FOLDER / f"{self.name}.states"

    def read_events(self) -> "EventLog":
        log = EventLog(self)
        for entry in journal.read(self.events_path):
            log.apply(entry)
        return log

    def last_beat_s(self) -> float:
        entries = journal.read_tail(self.states_path)
        return float(max((entry.get("at_s", 0) for entry in entries), default=0))


@dataclass
class EventLog:
    """A run's events, as its entries so far leave them.

    `began` is the Unix time of the run's start, by the last setting of the clock that could be
    right. An entry's `uptime_s` counts from there on the board's steady clock, since an amplifier's
    may be off by minutes a day.
    """

    run: Run
    began: float | None = None
    length_s: float = 0
    record_folder: Path | None = None
    damaged: bool = False
    _events: dict[str, tuple[Event, float]] = field(default_factory=dict)

    def __contains__(self, id: str) -> bool:
        return id in self._events

    def __len__(self) -> int:
        return len(self._events)

    def apply(self, entry: Entry) -> None:
        self.length_s = max(self.length_s, entry.get("at_s", 0))
        kind = entry["is"]
        if kind in ("alarm", "mark"):
            event = Event(entry["id"], "alarm", self.run.number, entry["at_s"], None, None)
            if kind == "mark":
                event = replace(event, kind="mark", end_s=event.start_s)
            self._events[event.id] = event, entry["uptime_s"]
        elif kind == "clock":
            self.began = entry["began"]
        elif kind == "record":
            self.record_folder = self.run.state / entry["folder"]
        elif kind == "lost":
            self.damaged = True
        elif entry.get("id") in self._events:
            event, uptime_s = self._events[entry["id"]]
            self._events[event.id] = _changed(event, entry), uptime_s

    def event(self, id: str) -> Event:
        event, uptime_s = self._events[id]
        return event if self.began is None else replace(event, clock=self.began + uptime_s)

    def events(self) -> list[Event]:
        """The oldest first."""
        return [self.event(id) for id in self._events]

    def ended(self, event: Event) -> Event:
        """An alarm that outlasted the run ends where the journal last knew it to be on."""
        return replace(event, end_s=self.length_s) if event.end_s is None else event


def _changed(event: Event, entry: Entry) -> Event:
    if entry["is"] == "end":
        return replace(event, end_s=max(entry["at_s"], event.start_s))
    if entry["is"] == "cancel":
        return replace(event, cancelled=True)
    if entry["is"] == "review":
        return replace(event, review=entry["review"], note=entry.get("note", event.note))
    return event


def find_runs(state: Path) -> list[Run]:
    """The oldest first."""
    found = (re.fullmatch(rf"({RUN_NAME})\.(events|states)", n) for n in _names(state / FOLDER))
    return sorted(Run(int(n.partition("-")[0]), n, state) for n in {m[1] for m in found if m})


def next_run(state: Path, earlier: list[Run]) -> Run:
    """The count is also kept in a file's name, which can be changed on a full disk."""
    counters = []
    with suppress(OSError):
        found = (re.fullmatch(rf"{_COUNTER}([0-9]+)", name) for name in _names(state))
        counters = sorted((int(match[1]), match[0]) for match in found if match)
    number = 1 + max([0, *(n for n, _ in counters), *(run.number for run in earlier)])
    counter = state / f"{_COUNTER}{number:06d}"
    with suppress(OSError):
        if counters:
            (state / counters[-1][1]).rename(counter)
        with counter.open("ab") as file:
            os.fsync(file.fileno())
    return Run(number, f"{number:06d}-{secrets.token_hex(4)}", state)


def _names(folder: Path) -> list[str]:
    try:
        return [path.name for path in folder.iterdir()]
    except (FileNotFoundError, NotADirectoryError):
        return []
