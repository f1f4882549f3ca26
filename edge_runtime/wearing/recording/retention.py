"""Remove old background, and nothing else.

Age is time worn: the runs laid end to end. A wrong clock cannot age a file, and neither can a month
in a drawer.
"""

import logging
import math
import threading
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

from edge_runtime.detection.alarm import Span
from edge_runtime.wearing.diary import Diary
from edge_runtime.wearing.diary.event_log import EventLog
from edge_runtime.wearing.diary.runs import LONGEST_BEAT_S
from edge_runtime.wearing.recording.folder import RecordingFile, find_files
from firmware_bridge.errors import InputError

AROUND_EVENTS_S = 600

_LOOK_EVERY_S = 60

log = logging.getLogger("ictalink")


@dataclass(frozen=True)
class _Known:
    """A run begins `offset_s` into the time worn. Its events are all known up to `until_s`."""

    offset_s: float
    until_s: float


class Retention:
    """On its own thread, so that saving never waits for it."""

    def __init__(self, folder: Path, diary: Diary, keep_days: float) -> None:
        self._folder, self._diary = folder, diary
        # The newest minutes may yet turn out to lead up to an event.
        self._keep_s = max(keep_days * 86400, AROUND_EVENTS_S)
        self._runs: dict[str, _Known] = {}
        self._events: list[Span] = []
        self._kept: set[str] = set()
        self._wake, self._closing = threading.Event(), False
        self._thread = threading.Thread(target=self._work, name="retention", daemon=True)
        self._thread.start()

    def wake(self) -> None:
        self._wake.set()

    def close(self, timeout_s: float) -> None:
        self._closing = True
        self._wake.set()
        self._thread.join(timeout_s)

    def _work(self) -> None:
        last = False
        while not last:
            self._wake.wait(_LOOK_EVERY_S)
            self._wake.clear()
            last = self._closing
            with suppress(OSError):  # The recorder tells of a folder that cannot be used.
                self._sweep()

    def _sweep(self) -> None:
        if not self._runs:
            self._read_earlier_runs()
        offset_s = self._runs[self._diary.this_run.name].offset_s
        now_s = offset_s + self._diary.length_s
        events = self._events + [
            (offset_s + e.start_s, math.inf if e.until_s is None else offset_s + e.until_s)
            for e in self._diary.events_of_this_run()
        ]
        for stored in find_files(self._folder)[:-1]:
            if stored.path.name in self._kept:
                continue
            if (span := self._span(stored)) is not None and now_s - span[1] < self._keep_s:
                return
            if span is None or any(_near(span, event) for event in events):
                self._kept.add(stored.path.name)
            else:
                stored.path.unlink()
                log.info("Removed %s: old, and far from any event.", stored.path.name)

    def _span(self, stored: RecordingFile) -> Span | None:
        """Where it lies in the time worn. None unless the diary can vouch for all of it."""
        if (known := self._runs.get(stored.run)) is None or stored.path.suffix != ".edf":
            return None
        try:
            header, records = stored.read_header()
        except (OSError, ValueError):
            return None
        end_s = header.start_s + records * header.record_s
        if end_s > known.until_s:
            return None
        return known.offset_s + header.start_s, known.offset_s + end_s

    def _read_earlier_runs(self) -> None:
        runs, events, offset_s = {}, [], 0.0
        for run in self._diary.earlier_runs:
            try:
                event_log = EventLog.read(run)
                length_s = max(event_log.length_s, run.last_beat_s())
            except (OSError, InputError):
                continue
            if not event_log.damaged:
                runs[run.name] = _Known(offset_s, length_s + LONGEST_BEAT_S)
            for event in event_log.events():
                end_s = length_s if event.until_s is None else event.until_s
                events.append((offset_s + event.start_s, offset_s + end_s))
            offset_s += length_s
        self._events = events
        self._runs = {**runs, self._diary.this_run.name: _Known(offset_s, math.inf)}


def _near(span: Span, event: Span) -> bool:
    return span[0] - AROUND_EVENTS_S <= event[1] and event[0] <= span[1] + AROUND_EVENTS_S
