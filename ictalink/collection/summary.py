"""The figures of summary.json. docs/wearing/recording.md defines each."""

from collections import Counter, defaultdict
from collections.abc import Sequence
from datetime import datetime, timezone
from itertools import pairwise

from edge_runtime.detection.alarm import Span
from edge_runtime.wearing.diary.event import Event, plain_note
from edge_runtime.wearing.diary.outcomes import SEIZURES, Outcome, outcomes
from edge_runtime.wearing.episodes.wording import length_text
from ictalink.collection.layout import iso_date
from ictalink.collection.period import Period
from ictalink.collection.schema import BlindRow, Counts, EventRow, RunRow, Summary
from ictalink.collection.worn_run import UNKNOWN, Stretch, WornRun

FORMAT = "ictalink-summary/1"

_CLOSE_S = 300
_WATCHING = ("monitoring", "seizure_alarm")


def summarise(
    patient: str, worn: Sequence[WornRun], period: Period, warnings: Sequence[str]
) -> Summary:
    within = [r for r in worn if period.whole or _overlap_s((0, r.length_s), r.part(period))]
    runs, events = [_run(run, run.part(period)) for run in within], event_rows(worn, period)
    undated = [run for run in worn if run.date(0) is None and not period.whole]
    if undated:
        count = sum(len(run.events()) for run in undated)
        left_out = f"{len(undated)} start(s) with {count} event(s) have no date, and are left out."
        warnings = [*warnings, f"{left_out} A summary without a period lists them."]
    return {
        "format": FORMAT,
        "patient": patient,
        "since": period.since.isoformat() if period.since else None,
        "until": period.until.isoformat() if period.until else None,
        "hours_monitored": round(sum(row["hours_monitored"] for row in runs), 6),
        "hours_blind": round(sum(row["hours_blind"] for row in runs), 6),
        "hours_recorded": round(sum(row["hours_recorded"] for row in runs), 6),
        "hours_off": _hours_off(worn, period),
        "blind": _blind(within, period),
        "counts": _counts(events),
        "events": events,
        "runs": runs,
        "warnings": list(warnings),
    }


def event_rows(worn: Sequence[WornRun], period: Period) -> list[EventRow]:
    """An event's outcome is the same whatever the period."""
    pairs = [(event, run) for run in worn for event in run.events()]
    counted = zip(pairs, outcomes([event for event, _ in pairs]), strict=True)
    return [_event(e, run, outcome) for (e, run), outcome in counted if period.holds(e.clock)]


def _run(run: WornRun, part: Span) -> RunRow:
    watching = (s for s in run.stretches() if s.state in _WATCHING)
    watched_s = sum(_overlap_s((s.start_s, s.end_s), part) for s in watching)
    notes = (note for file in run.files for note in file.annotations)
    filled_s = sum(_overlap_s((n.at_s, n.at_s + (n.duration_s or 0)), part) for n in notes)
    recorded_s = sum(_overlap_s((file.header.start_s, file.end_s), part) for file in run.files)
    return {
        "run": run.log.run.number,
        "date": iso_date(run.date(0)),
        "hours_monitored": _hours(watched_s),
        "hours_blind": _hours(_overlap_s((0, run.length_s), part) - watched_s),
        "hours_recorded": _hours(recorded_s - filled_s),
        "files": len(run.files),
        "stopped": run.stopped,
    }


def _event(event: Event, run: WornRun, outcome: Outcome) -> EventRow:
    episode = event.episode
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
        "missed": outcome == "missed_seizure",
        "file": file.path.as_posix() if file else None,
        "onset_s": round(event.start_s - file.header.start_s, 3) if file else None,
        "note": plain_note(event.note),
        "outcome": outcome,
        "date_checked": event.clock_checked,
        "length": length_text(episode) if episode else None,
        "shortest_s": episode.seen_s if episode else None,
        "longest_s": episode.longest_s if episode else None,
    }


def _counts(events: Sequence[EventRow]) -> Counts:
    alarms = sum(event["kind"] == "alarm" for event in events)
    counts = Counter(event["outcome"] for event in events)
    return {
        "alarms": alarms,
        "marks": len(events) - alarms,
        "confirmed_alarms": counts["confirmed_alarm"],
        "false_alarms": counts["false_alarm"],
        "missed_seizures": counts["missed_seizure"],
        "unreviewed": counts["unreviewed"],
        "marked_seizures": counts["marked_seizure"],
        "duplicate_marks": counts["duplicate_mark"],
        "dismissed_marks": counts["dismissed_mark"],
        "unsure": counts["unsure"],
        "seizures": sum(counts[outcome] for outcome in SEIZURES),
    }


def _blind(worn: Sequence[WornRun], period: Period) -> list[BlindRow]:
    totals_s: dict[tuple[str, str], float] = defaultdict(float)
    for run in worn:
        part = run.part(period)
        for stretch in (s for s in run.stretches() if s.state not in _WATCHING):
            if length_s := _overlap_s((stretch.start_s, stretch.end_s), part):
                totals_s[stretch.state, _reason(stretch)] += length_s
    return [
        {"state": state, "reason": reason, "hours": _hours(total_s)}
        for (state, reason), total_s in sorted(totals_s.items(), key=lambda item: -item[1])
    ]


def _reason(stretch: Stretch) -> str:
    if stretch.state == UNKNOWN:
        return "The diary does not say what the device was doing."
    flaws = ", ".join(f"{name} {flaw}" for name, flaw in stretch.electrodes)
    return (flaws if stretch.state == "poor_signal" else "") or stretch.reason


def _hours_off(worn: Sequence[WornRun], period: Period) -> float | None:
    """None unless the clock dates every run, in their order, and not one right and one wrong."""
    total_s = 0.0
    for earlier, later in pairwise(worn):
        end, start = earlier.date(earlier.length_s), later.date(0)
        if end is None or start is None or (start - end).total_seconds() < -5:
            return None
        one, other = earlier.log.dating, later.log.dating
        if one.checked != other.checked and abs(one.error_s - other.error_s) > _CLOSE_S:
            return None
        total_s += _overlap_s((end.timestamp(), start.timestamp()), period.unix)
    return _hours(total_s)


def _overlap_s(one: Span, other: Span) -> float:
    return max(min(one[1], other[1]) - max(one[0], other[0]), 0)


def _hours(seconds: float) -> float:
    return round(max(seconds, 0) / 3600, 6)
