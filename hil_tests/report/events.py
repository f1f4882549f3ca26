"""The events that a page lists: seizures, false alarms and every other alarm, each explained."""

import re
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass

from edge_runtime.detection.alarm import Span
from hil_tests.replay.results import RecordReplay
from hil_tests.report.charts import clock
from ictalink_train.data.records import Recording
from ictalink_train.scoring.schema import RecordSection, SeizureSection
from ictalink_train.scoring.scorer import with_tolerance

KINDS = {
    "missed": "Missed seizure",
    "detected": "Detected seizure",
    "false": "False alarm",
    "alarm": "Other alarm",
}
_ALARM_SHOWN_S = 5


@dataclass(frozen=True)
class Event:
    """`record` is the number of its recording in the replay.

    `cause` is the alarm behind it, where that and not the event's own span has the EEG to see.
    """

    kind: str
    record: int
    recording: Recording
    span: Span
    delay_s: float | None = None
    note: str = ""
    cause: Span | None = None

    @property
    def title(self) -> str:
        return KINDS[self.kind]

    @property
    def shown(self) -> Span:
        if self.cause is None:
            return self.span
        return self.cause[0], min(self.cause[1], self.cause[0] + _ALARM_SHOWN_S)


def list_events(records: Sequence[RecordSection], replays: Sequence[RecordReplay]) -> list[Event]:
    """By kind, misses first, and then in the order of the replay."""
    events = [
        event
        for number, (record, replay) in enumerate(zip(records, replays, strict=True))
        for event in _events_of(record, number, replay.recording)
    ]
    return sorted(events, key=lambda event: list(KINDS).index(event.kind))


def anchors(events: Iterable[tuple[str, str, float]]) -> list[str]:
    """A name in a link for each kind, record and second. It stays the same in another run."""
    names, seen = [], Counter[str]()
    for kind, record, start_s in events:
        seen[name := re.sub(r"[^\w-]", "_", f"{kind}-{record}-{int(start_s)}", flags=re.A)] += 1
        names.append(name if seen[name] == 1 else f"{name}.{seen[name]}")
    return names


def split_note(seizure: SeizureSection) -> str:
    parts, missed = seizure["parts"], seizure["parts"] - seizure["parts_detected"]
    if parts == 1:
        return ""
    outcome = f"{missed} had no alarm, and count as missed" if missed else "each had an alarm"
    return f"SzCORE splits this seizure into {parts} events of up to 300 s: {outcome}."


def false_alarm_note(span: Span, record: RecordSection) -> str:
    alarms, notes = _alarms_in(span, record), []
    raised_s = alarms[0][0] if alarms else span[0]
    if int(raised_s) < span[0]:
        notes.append(f"The alarm raised at {clock(raised_s)} was still on.")
    if len(alarms) > 1:
        notes.append(f"SzCORE merges {len(alarms)} alarms here, each under 90 s from the next.")
    neighbours = any(span[0] == b or span[1] == a for a, b in record["false_alarms"])
    if neighbours or int(raised_s) != span[0]:
        notes.append("SzCORE splits a long event, and counts each 300 s of it.")
    return " ".join(notes)


def _events_of(record: RecordSection, number: int, recording: Recording) -> Iterator[Event]:
    for seizure in record["seizures"]:
        span, delay_s = (seizure["start_s"], seizure["end_s"]), seizure["delay_s"]
        note = f"{_merge_note(span, recording)} {split_note(seizure)}".strip()
        yield Event(
            "missed" if delay_s is None else "detected", number, recording, span, delay_s, note
        )
    shown = set[Span]()
    for start_s, end_s in record["false_alarms"]:
        span = start_s, end_s
        first = next(iter(_alarms_in(span, record)), span)
        cause = None if int(first[0]) == start_s else first
        yield Event("false", number, recording, span, None, false_alarm_note(span, record), cause)
        if first[0] >= start_s:
            shown.add(first)
    for start_s, end_s in record["alarms"]:
        if (span := (start_s, end_s)) not in shown:
            note = _alarm_note(span, record, recording)
            yield Event("alarm", number, recording, span, None, note, span)


def _alarms_in(span: Span, record: RecordSection) -> list[Span]:
    return [(a, b) for a, b in record["alarms"] if a < span[1] and span[0] < b]


def _merge_note(span: Span, recording: Recording) -> str:
    onsets = [clock(a) for a, _ in sorted(recording.seizures) if span[0] <= a < span[1]]
    if len(onsets) < 2:
        return ""
    return f"SzCORE merges the labels at {', '.join(onsets)}, each under 90 s from the next."


def _alarm_note(alarm: Span, record: RecordSection, recording: Recording) -> str:
    """Why an alarm is not counted as a false one of its own."""
    raised_s = alarm[0]
    for start_s, end_s in record["false_alarms"]:
        if start_s <= raised_s < end_s:
            return f"SzCORE merges it into the false alarm at {clock(start_s)}."
    for seizure in record["seizures"]:
        start_s, end_s, delay_s = seizure["start_s"], seizure["end_s"], seizure["delay_s"]
        ((from_s, to_s),), which = with_tolerance([(start_s, end_s)]), clock(start_s)
        if delay_s is not None and abs(start_s + delay_s - raised_s) < 0.01:
            return f"It detected the seizure at {which}."
        if start_s <= raised_s < end_s:
            return f"It was raised again during the seizure at {which}."
        if raised_s < to_s and from_s < alarm[1]:
            return f"It is within SzCORE's tolerance of the seizure at {which}, so not false."
    if any(start_s < raised_s < end_s + 1 for start_s, end_s in recording.ignored):
        return "It was raised in a stretch that is not scored."
    return "SzCORE merges it with an alarm at a seizure, under 90 s away, so it is not false."
