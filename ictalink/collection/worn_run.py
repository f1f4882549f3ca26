"""One run of a worn device, as its diary and its recordings tell it."""

import math
import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from datetime import datetime, timezone
from pathlib import Path

import numpy as np

from edge_runtime.detection.alarm import Span
from edge_runtime.wearing.diary import journal
from edge_runtime.wearing.diary.event import Event
from edge_runtime.wearing.diary.event_log import EventLog
from edge_runtime.wearing.diary.runs import LONGEST_BEAT_S, Run
from edge_runtime.wearing.episodes.episode import Episode
from edge_runtime.wearing.recording.edf import Annotation, Header
from ictalink.collection.period import Period

UNKNOWN = "unknown"
"""The state for as long as the diary gives none."""

_STATES = ("monitoring", "seizure_alarm", "poor_signal", "not_monitoring")
_NOTE = re.compile(r"(.*?)(?:, ([0-9.]+) s (before|after) this file)?")


@dataclass(frozen=True)
class Stretch:
    start_s: float
    end_s: float
    state: str
    reason: str = ""
    electrodes: tuple[tuple[str, str], ...] = ()


@dataclass(frozen=True)
class Exported:
    """A recording in the dataset. `path` is relative to its root."""

    path: Path
    header: Header
    records: int
    annotations: Sequence[Annotation]

    @property
    def duration_s(self) -> float:
        return self.records * self.header.record_s

    @property
    def end_s(self) -> float:
        return self.header.start_s + self.duration_s


@dataclass
class WornRun:
    """`stopped` is false for a run that was cut off, or is still going."""

    log: EventLog
    stopped: bool = False
    damaged: bool = False
    files: list[Exported] = field(default_factory=list)
    _known_s: float = 0
    _changes: list[Stretch] = field(default_factory=lambda: [Stretch(0, 0, UNKNOWN)])
    _lags_s: dict[float, float] = field(default_factory=dict)

    @classmethod
    def read(cls, run: Run) -> "WornRun":
        # States first: on a running device, the events then reach at least as far.
        worn = cls(EventLog(run))
        for entry in journal.read(run.states_path):
            worn._apply(entry)
        worn.log = EventLog.read(run)
        worn.damaged |= worn.log.damaged
        worn._known_s = max(worn._known_s, worn.log.length_s)
        return worn

    @property
    def length_s(self) -> float:
        if self.stopped:
            return self._known_s
        return max([self._known_s, *(file.end_s for file in self.files)])

    def date(self, at_s: float) -> datetime | None:
        if (began := self.log.dating.began) is None:
            return None
        return datetime.fromtimestamp(began + at_s + self._lag_s(at_s), timezone.utc)

    def part(self, period: Period) -> Span:
        """The run's seconds within a period. A run without a date lies in none but the whole."""
        if period.whole or (began := self.log.dating.began) is None:
            return (-math.inf, math.inf) if period.whole else (0, 0)
        first_s, last_s = (unix - began - self._lag_s(unix - began) for unix in period.unix)
        return first_s, last_s

    def stretches(self) -> Iterator[Stretch]:
        """The states, from the run's start to its end."""
        until_s = min(self.length_s, self._known_s + LONGEST_BEAT_S)
        ends_s = [*(change.start_s for change in self._changes[1:]), until_s]
        for change, end_s in zip(self._changes, ends_s, strict=True):
            if end_s > change.start_s:
                yield Stretch(change.start_s, end_s, change.state, change.reason, change.electrodes)
        if until_s < self.length_s:
            yield Stretch(until_s, self.length_s, UNKNOWN)

    def events(self) -> list[Event]:
        """The oldest first, with any that the recordings hold and the diary has lost."""
        events, notes = self.log.events(), sorted(self._notes())
        for at_s, text in notes:
            known = any(e.kind == text and abs(e.start_s - at_s) < 0.5 for e in events)
            if text in ("alarm", "mark") and not known:
                events.append(self._recovered(text, at_s, notes))
        return sorted((e for e in events if not e.removed), key=lambda event: event.start_s)

    def _notes(self) -> Iterator[tuple[float, str]]:
        for note in (note for file in self.files for note in file.annotations):
            if note.text != "gap" and (found := _NOTE.fullmatch(note.text)):
                away_s = float(found[2] or 0) * (-1 if found[3] == "before" else 1)
                yield round(note.at_s + away_s, 3), found[1]

    def _recovered(self, kind: str, at_s: float, notes: Sequence[tuple[float, str]]) -> Event:
        run, date, episode = self.log.run, self.date(at_s), None
        if kind == "alarm":
            episode = Episode(at_s)
            later = ((t - at_s, text) for t, text in notes if t > at_s and text != "mark")
            length_s, text = next(later, (0, ""))
            if text == "alarm ended":
                episode = Episode(at_s, "ended", length_s, length_s)
            elif text:
                episode = Episode(at_s, "end_unknown", length_s)
        id, clock = f"{run.name}-at-{round(at_s * 1000)}", date.timestamp() if date else None
        return Event(id, run.number, at_s, episode, clock, self.log.dating.checked)

    def _lag_s(self, at_s: float) -> float:
        moments = sorted(self._lags_s) or [0]
        return float(np.interp(at_s, moments, [self._lags_s.get(m, 0) for m in moments]))

    def _apply(self, entry: journal.Entry) -> None:
        kind, at_s = entry["is"], entry.get("at_s", self._known_s)
        self._known_s = max(self._known_s, at_s)
        if kind in _STATES:
            electrodes = tuple(entry.get("electrodes", {}).items())
            at_s = max(at_s, self._changes[-1].start_s)
            self._changes.append(Stretch(at_s, at_s, kind, entry.get("reason", ""), electrodes))
        elif kind == "lost":
            self.damaged = True
            self._changes.append(Stretch(at_s, at_s, UNKNOWN))
        elif kind in ("beat", "stop"):
            self.stopped = kind == "stop"
            lag_s = entry["uptime_s"] - at_s
            last_s = next(reversed(self._lags_s.values()), None)
            if last_s is None or abs(lag_s - last_s) > 0.5:
                self._lags_s[at_s] = lag_s
