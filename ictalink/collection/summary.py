"""The figures of summary.json. docs/wearing/recording.md defines each."""

from collections import defaultdict
from collections.abc import Sequence
from datetime import datetime, timezone
from itertools import pairwise

from edge_runtime.wearing.diary.event import Event
from ictalink.collection.labels import is_missed
from ictalink.collection.layout import iso_date
from ictalink.collection.schema import BlindRow, Counts, EventRow, RunRow, Summary
from ictalink.collection.worn_run import UNKNOWN, Stretch, WornRun

FORMAT = "ictalink-summary/1"

_WATCHING = ("monitoring", "seizure_alarm")


def summarise(patient: str, worn: Sequence[WornRun], warnings: Sequence[str]) -> Summary:
    runs, events = [_run(run) for run in worn], []
    for run in worn:
        own = run.events()
        events += [_event(event, run, own) for event in own]
    return {
        "format": FORMAT,
        "patient": patient,
        "hours_monitored": round(sum(row["hours_monitored"] for row in runs), 6),
        "hours_blind": round(sum(row["hours_blind"] for row in runs), 6),
        "hours_recorded": round(sum(row["hours_recorded"] for row in runs), 6),
        "hours_off": _hours_off(worn),
        "blind": _blind(worn),
        "counts": _counts(events),
        "events": events,
        "runs": runs,
        "warnings": list(warnings),
    }


def _run(run: WornRun) -> RunRow:
    watched_s = sum(s.end_s - s.start_s for s in run.stretches() if s.state in _WATCHING)
    filled_s = sum(note.duration_s or 0 for file in run.files for note in file.annotations)
    return {
        "run": run.log.run.number,
        "date": iso_date(run.date(0)),
        "hours_monitored": _hours(watched_s),
        "hours_blind": _hours(run.length_s - watched_s),
        "hours_recorded": _hours(sum(file.duration_s for file in run.files) - filled_s),
        "files": len(run.files),
        "stopped": run.stopped,
    }


def _event(event: Event, run: WornRun, others: Sequence[Event]) -> EventRow:
    file = next((f for f in run.files if f.header.start_s <= event.start_s < f.end_s), None)
    date = None if event.clock is None else datetime.fromtimestamp(event.clock, timezone.utc)
    return {
        "id": event.id,
        "kind": event.kind,
        "run": event.run,
        "start_s": event.start_s,
        "end_s": event.end_s,
        "date": iso_date(date),
        "cancelled": event.cancelled,
        "review": event.review,
        "missed": is_missed(event, others),
        "file": file.path.as_posix() if file else None,
        "onset_s": round(event.start_s - file.header.start_s, 3) if file else None,
        "note": event.note,
    }


def _counts(events: Sequence[EventRow]) -> Counts:
    alarms = [event["review"] for event in events if event["kind"] == "alarm"]
    return {
        "alarms": len(alarms),
        "marks": len(events) - len(alarms),
        "confirmed_alarms": alarms.count("seizure"),
        "false_alarms": alarms.count("false_alarm"),
        "missed_seizures": sum(event["missed"] for event in events),
        "unreviewed": sum(event["review"] is None for event in events),
    }


def _blind(worn: Sequence[WornRun]) -> list[BlindRow]:
    totals_s: dict[tuple[str, str], float] = defaultdict(float)
    for stretch in (s for run in worn for s in run.stretches() if s.state not in _WATCHING):
        totals_s[stretch.state, _reason(stretch)] += stretch.end_s - stretch.start_s
    return [
        {"state": state, "reason": reason, "hours": _hours(total_s)}
        for (state, reason), total_s in sorted(totals_s.items(), key=lambda item: -item[1])
    ]


def _reason(stretch: Stretch) -> str:
    if stretch.state == UNKNOWN:
        return "The diary does not say what the device was doing."
    flaws = ", ".join(f"{name} {flaw}" for name, flaw in stretch.electrodes)
    return (flaws if stretch.state == "poor_signal" else "") or stretch.reason


def _hours_off(worn: Sequence[WornRun]) -> float | None:
    """None unless the clock dates every run, and in their order."""
    total_s = 0.0
    for earlier, later in pairwise(worn):
        end, start = earlier.date(earlier.length_s), later.date(0)
        if end is None or start is None or (start - end).total_seconds() < -5:
            return None
        total_s += (start - end).total_seconds()
    return _hours(total_s)


def _hours(seconds: float) -> float:
    return round(max(seconds, 0) / 3600, 6)
