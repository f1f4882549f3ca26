"""The events that the page lists: missed seizures, detected ones and false alarms."""

from collections.abc import Sequence
from dataclasses import dataclass

from edge_runtime.detection.alarm import Span
from hil_tests.replay.results import RecordReplay
from ictalink_train.data.records import Recording
from ictalink_train.scoring.schema import RecordSection

KINDS = {"missed": "Missed seizure", "detected": "Detected seizure", "false": "False alarm"}


@dataclass(frozen=True)
class Event:
    """`record` is the number of its recording in the replay."""

    kind: str
    record: int
    recording: Recording
    span: Span
    delay_s: float | None = None

    @property
    def title(self) -> str:
        return KINDS[self.kind]


def list_events(records: Sequence[RecordSection], replays: Sequence[RecordReplay]) -> list[Event]:
    """By kind, misses first, and then in the order of the replay."""
    events = []
    for number, (record, replay) in enumerate(zip(records, replays, strict=True)):
        where = number, replay.recording
        for seizure in record["seizures"]:
            span, delay_s = (seizure["start_s"], seizure["end_s"]), seizure["delay_s"]
            events.append(Event("missed" if delay_s is None else "detected", *where, span, delay_s))
        events += [Event("false", *where, (start, end)) for start, end in record["false_alarms"]]
    return sorted(events, key=lambda event: list(KINDS).index(event.kind))
