"""One run's events and its date, as the entries of its journal leave them."""

from dataclasses import dataclass, field, replace
from pathlib import Path

from edge_runtime.system.formats import FormatError, from_json
from edge_runtime.wearing.clock import Stamp
from edge_runtime.wearing.diary import journal
from edge_runtime.wearing.diary.dating import Dating
from edge_runtime.wearing.diary.event import Event
from edge_runtime.wearing.diary.journal import Entry
from edge_runtime.wearing.diary.runs import Run
from edge_runtime.wearing.episodes.episode import Episode


@dataclass
class EventLog:
    """An entry's `uptime_s` counts from the run's start on the board's steady clock, since an
    amplifier's may be off by minutes a day."""

    run: Run
    dating: Dating = field(default_factory=Dating)
    started: Stamp | None = None
    length_s: float = 0
    record_folder: Path | None = None
    damaged: bool = False
    newest_alarm: str | None = None
    """Its id. It may be an earlier run's, which this one took over."""
    saved: dict[str, Stamp] = field(default_factory=dict)
    """When each alarm's episode was last saved. The first release saved none."""
    _events: dict[str, tuple[Event, float]] = field(default_factory=dict)

    @classmethod
    def read(cls, run: Run) -> "EventLog":
        log, entries = cls(run), list(journal.read(run.events_path))
        # An episode is saved many times, and only the last is worth building.
        last = {entry["id"]: entry for entry in entries if entry["is"] == "episode"}
        for entry in (e for e in entries if e["is"] != "episode" or e is last[e["id"]]):
            try:
                log.apply(entry)
            except FormatError:
                log.damaged = True
        return log

    def __contains__(self, id: str) -> bool:
        return id in self._events

    def __len__(self) -> int:
        return len(self._events)

    def apply(self, entry: Entry) -> None:
        self.length_s = max(self.length_s, entry.get("at_s", 0))
        match entry["is"]:
            case "start" if "stamp" in entry:
                self.started = from_json(Stamp, entry["stamp"])
            case "clock":
                board = entry.get("board", entry["began"])
                self.dating = Dating(entry["began"], board, entry.get("checked", False))
            case "record":
                self.record_folder = self.run.state / entry["folder"]
            case "lost":
                self.damaged = True
            case "carry":
                self.newest_alarm = entry["id"]
            case "alarm" | "mark":
                self._add(entry)
            case "beat" if self.newest_alarm:  # So the first release said that an alarm was on.
                self._change({"is": "beat", "id": self.newest_alarm, "at_s": entry["at_s"]})
            case _:
                self._change(entry)

    def event(self, id: str) -> Event:
        (event, uptime_s), began = self._events[id], self.dating.began
        if began is None:
            return event
        return replace(event, clock=began + uptime_s, clock_checked=self.dating.checked)

    def events(self) -> list[Event]:
        """The oldest first, with those that were removed."""
        return [self.event(id) for id in self._events]

    def _add(self, entry: Entry) -> None:
        event = Event(entry["id"], self.run.number, entry["at_s"])
        if entry["is"] == "alarm":
            event, self.newest_alarm = replace(event, episode=Episode(event.start_s)), event.id
        self._events[event.id] = event, entry["uptime_s"]

    def _change(self, entry: Entry) -> None:
        if (id := entry.get("id")) is None or id not in self._events:
            return
        event, uptime_s = self._events[id]
        if entry["is"] == "review":
            review = "unsure" if entry.get("unsure") else entry["review"]
            event = replace(event, review=review, note=entry.get("note", event.note))
        elif entry["is"] == "remove":
            event = replace(event, removed=entry["removed"])
        elif entry["is"] == "episode":
            self.saved[id] = from_json(Stamp, entry["stamp"])
            event = replace(event, episode=from_json(Episode, entry["episode"]))
        elif event.episode is not None and event.episode.on:
            event = replace(event, episode=_told_briefly(event.episode, entry))
        self._events[id] = event, uptime_s


def _told_briefly(episode: Episode, entry: Entry) -> Episode:
    """The first release had only these entries. Now the whole episode follows each."""
    if entry["is"] == "cancel":
        return replace(episode, cancelled=True)
    if entry["is"] not in ("beat", "end"):
        return episode
    length_s = max(entry["at_s"] - episode.start_s, 0)
    phase = "ended" if entry["is"] == "end" else episode.phase
    return replace(episode, phase=phase, age_s=length_s, seen_s=length_s)


def cut_off(event: Event) -> Event:
    """The event as it stands once nothing watches it any more."""
    if event.episode is None or not event.episode.on:
        return event
    return replace(event, episode=replace(event.episode, phase="end_unknown", calm=None))
