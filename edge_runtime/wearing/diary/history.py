"""The earlier runs of a diary. Each is read from disk once, when it is first needed."""

from collections.abc import Sequence
from contextlib import suppress

from edge_runtime.wearing.diary.event_log import EventLog
from edge_runtime.wearing.diary.runs import Run
from firmware_bridge.errors import InputError


class History:
    """One thread at a time may use it. A run that cannot be read is passed over."""

    def __init__(self, runs: Sequence[Run]) -> None:
        self._runs = runs
        self._logs: dict[Run, EventLog] = {}
        self._lengths_s: dict[Run, float] = {}

    def logs(self) -> list[EventLog]:
        """The oldest first."""
        return [log for log in map(self._log, self._runs) if log is not None]

    def last(self) -> EventLog | None:
        """Leaving out any that was cut off before it could write a line."""
        logs = (log for log in map(self._log, reversed(self._runs)) if log is not None)
        return next((log for log in logs if log.started or not log.damaged), None)

    def holding(self, id: str) -> EventLog:
        """Raises KeyError for an unknown event."""
        for run in self._runs:
            if id.startswith(run.name) and (log := self._log(run)) is not None and id in log:
                return log
        raise KeyError(id)

    def length_s(self, run: Run) -> float:
        if run not in self._lengths_s:
            with suppress(OSError):
                self._lengths_s[run] = run.last_beat_s()
        return self._lengths_s.get(run, 0)

    def _log(self, run: Run) -> EventLog | None:
        if run not in self._logs:
            with suppress(OSError, InputError):
                self._logs[run] = EventLog.read(run)
        return self._logs.get(run)
