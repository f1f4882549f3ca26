"""The summary as a page to print. Without Jinja2, so that the board itself can make it."""

import html
from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from datetime import datetime
from importlib.resources import files
from itertools import count
from string import Template

from edge_runtime.wearing.diary.outcomes import TITLES
from edge_runtime.wearing.episodes.wording import time_text
from ictalink.collection.schema import BlindRow, EventRow, RunRow, Summary

_MOST_REASONS = 12
_DOUBT = "A time with * is uncertain: no phone has checked the clock of the device."
_STATES = {"poor_signal": "Poor signal", "not_monitoring": "Not monitoring"}
_TITLES = {str(outcome): title for outcome, title in TITLES.items()}


def render(summary: Summary, drawings: Sequence[str | None]) -> str:
    """`drawings` are the EEG of each event."""
    events = summary["events"]
    tiles = {
        "Seizures": summary["counts"]["seizures"],
        "Monitored": _hours(summary["hours_monitored"]),
        "Blind": _hours(summary["hours_blind"]),
        "Switched off": _hours(summary["hours_off"]),
        "EEG recorded": _hours(summary["hours_recorded"]),
    }
    counts = Counter(event["outcome"] for event in events)
    totals = {**{title: counts[outcome] for outcome, title in TITLES.items()}, "All": len(events)}
    template = Template(files("ictalink.collection").joinpath("summary.html").read_text("utf-8"))
    return template.substitute(
        patient=html.escape(summary["patient"]),
        period=_period(summary["since"], summary["until"]),
        tiles=_tiles(tiles),
        totals=_tiles(totals),
        doubt=_DOUBT if any(e["date"] and not e["date_checked"] for e in events) else "",
        eeg="".join(map(_figure, count(1), events, drawings)) or _tag("p", "None."),
        warnings="".join(_tag("li", warning) for warning in summary["warnings"]),
        events=_table(
            ("No.", "When", "Event", "Lasted", "Counted as", "File", "Note"),
            map(_event, count(1), events),
            empty="There was no alarm and no mark.",
        ),
        blind=_table(("Time", "State", "Why"), _blind(summary["blind"]), empty="None."),
        runs=_table(
            ("Start", "When", "Monitored", "Blind", "Recorded", "End"), map(_run, summary["runs"])
        ),
    )


def _period(since: str | None, until: str | None) -> str:
    if since is None and until is None:
        return "The whole diary."
    return f"From {since or 'the first day'} to {until or 'the last day'}, both included."


def _tiles(values: Mapping[str, object]) -> str:
    return "".join(f"<div>{_tag('dt', k)}{_tag('dd', v)}</div>" for k, v in values.items())


def _event(number: int, event: EventRow) -> Sequence[str]:
    kind, lasted, place = "Mark", event["length"] or "", "not recorded"
    if event["kind"] == "alarm":
        kind = "Alarm, cancelled" if event["cancelled"] else "Alarm"
        lasted += ", end unknown" if event["end_s"] is None else ""
    if event["file"] and event["onset_s"] is not None:
        place = f"{event['file'].split('_')[-2]} at {time_text(event['onset_s'])}"
    return str(number), _when(event), kind, lasted, _TITLES[event["outcome"]], place, event["note"]


def _figure(number: int, event: EventRow, drawing: str | None) -> str:
    caption = f"{number}. {event['kind'].title()}, {_when(event)}: {_TITLES[event['outcome']]}"
    content = drawing or _tag("p", "No EEG was recorded.")
    return f"<figure>{_tag('figcaption', caption)}{content}</figure>"


def _when(event: EventRow) -> str:
    if (date := _date(event["date"])) is None:
        return f"{time_text(event['start_s'])} into start {event['run']}"
    return date if event["date_checked"] else f"{date} *"


def _blind(reasons: Sequence[BlindRow]) -> Iterable[Sequence[str]]:
    for row in reasons[:_MOST_REASONS]:
        yield _hours(row["hours"]), _STATES.get(row["state"], "Unknown"), row["reason"]
    if rest := reasons[_MOST_REASONS:]:
        yield _hours(sum(row["hours"] for row in rest)), "Other", "See summary.json."


def _run(run: RunRow) -> Sequence[str]:
    hours = map(_hours, (run["hours_monitored"], run["hours_blind"], run["hours_recorded"]))
    end = "Stopped" if run["stopped"] else "Cut off, or still running"
    return str(run["run"]), _date(run["date"]) or "clock not set", *hours, end


def _table(columns: Sequence[str], rows: Iterable[Sequence[str]], empty: str = "") -> str:
    body = "\n".join(f"<tr>{''.join(_tag('td', cell) for cell in row)}</tr>" for row in rows)
    head = "".join(_tag("th", column) for column in columns)
    table = f"<table><thead><tr>{head}</tr></thead><tbody>\n{body}\n</tbody></table>"
    return table if body else _tag("p", empty)


def _tag(name: str, text: object) -> str:
    return f"<{name}>{html.escape(str(text))}</{name}>"


def _date(iso: str | None) -> str | None:
    if iso is None:
        return None
    return f"{datetime.strptime(iso, '%Y-%m-%dT%H:%M:%S%z').astimezone():%Y-%m-%d %H:%M:%S %Z}"


def _hours(hours: float | None) -> str:
    return "unknown" if hours is None else time_text(hours * 3600)
