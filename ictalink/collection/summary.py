"""The figures of summary.json. docs/wearing/recording.md defines each."""

from collections import defaultdict
from collections.abc import Sequence
from datetime import datetime, timezone
from itertools import pairwise
from typing import Any

from edge_runtime.wearing.diary.event import Event
from ictalink.collection.labels import is_missed
from ictalink.collection.layout import iso_date
from ictalink.collection.wear import UNKNOWN, Stretch, Wear

FORMAT = "ictalink-summary/1"

_WATCHING = ("monitoring", "seizure_alarm")


def summarise(patient: str, wears: Sequence[Wear], warnings: Sequence[str]) -> dict[str, Any]:
    runs, events = [_run(wear) for wear in wears], []
    for wear in wears:
        own = wear.events()
        events += [_event(event, wear, own) for event in own]
    hours = ("hours_monitored", "hours_blind", "hours_recorded")
    return {
        "format": FORMAT,
        "patient": patient,
        **{name: round(sum(run[name] for run in runs), 6) for name in hours},
        "hours_off": _hours_off(wears),
        "blind": _blind(wears),
        "counts": _counts(events),
        "events": events,
        "runs": runs,
        "warnings": list(warnings),
    }


def _run(wear: Wear) -> dict[str, Any]:
    watched_s = sum(s.end_s - s.start_s for s in wear.stretches() if s.state in _WATCHING)
    filled_s = sum(note.duration_s or 0 for file in wear.files for note in file.annotations)
    return {
        "run": wear.ledger.run.number,
        "date": iso_date(wear.date(0)),
        "hours_monitored": _hours(watched_s),
        "hours_blind": _hours(wear.length_s - watched_s),
        "hours_recorded": _hours(sum(file.duration_s for file in wear.files) - filled_s),
        "files": len(wear.files),
        "stopped": wear.stopped,
    }


def _event(event: Event, wear: Wear, others: Sequence[Event]) -> dict[str, Any]:
    file = next((f for f in wear.files if f.header.start_s <= event.start_s < f.end_s), None)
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
        "file": file and file.path.as_posix(),
        "onset_s": file and round(event.start_s - file.header.start_s, 3),
        "note": event.note,
    }


def _counts(events: Sequence[dict[str, Any]]) -> dict[str, int]:
    alarms = [event["review"] for event in events if event["kind"] == "alarm"]
    return {
        "alarms": len(alarms),
        "marks": len(events) - len(alarms),
        "confirmed_alarms": alarms.count("seizure"),
        "false_alarms": alarms.count("false_alarm"),
        "missed_seizures": sum(event["missed"] for event in events),
        "unreviewed": sum(event["review"] is None for event in events),
    }


def _blind(wears: Sequence[Wear]) -> list[dict[str, Any]]:
    totals_s: dict[tuple[str, str], float] = defaultdict(float)
    for stretch in (s for wear in wears for s in wear.stretches() if s.state not in _WATCHING):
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


def _hours_off(wears: Sequence[Wear]) -> float | None:
    """None unless the clock dates every run, and in their order."""
    total_s = 0.0
    for earlier, later in pairwise(wears):
        end, start = earlier.date(earlier.length_s), later.date(0)
        if end is None or start is None or (start - end).total_seconds() < -5:
            return None
        total_s += (start - end).total_seconds()
    return _hours(total_s)


def _hours(seconds: float) -> float:
    return round(max(seconds, 0) / 3600, 6)
