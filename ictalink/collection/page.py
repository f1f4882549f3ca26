"""The summary as a page to print. Without Jinja2, so that the board itself can make it."""

import html
from collections.abc import Iterable, Sequence
from datetime import datetime
from importlib.resources import files
from string import Template

from ictalink.collection.schema import BlindRow, EventRow, RunRow, Summary

_MOST_REASONS = 12
_STATES = {"poor_signal": "Poor signal", "not_monitoring": "Not monitoring"}
_REVIEWS = {None: "Not reviewed", "seizure": "Seizure", "false_alarm": "False alarm"}


def render(summary: Summary) -> str:
    counts = summary["counts"]
    tiles = {
        "Monitored": _hours(summary["hours_monitored"]),
        "Blind": _hours(summary["hours_blind"]),
        "Switched off": _hours(summary["hours_off"]),
        "EEG recorded": _hours(summary["hours_recorded"]),
        "Confirmed alarms": counts["confirmed_alarms"],
        "Seizures without an alarm": counts["missed_seizures"],
        "False alarms": counts["false_alarms"],
        "Not reviewed": counts["unreviewed"],
    }
    template = Template(files("ictalink.collection").joinpath("summary.html").read_text("utf-8"))
    return template.substitute(
        patient=html.escape(summary["patient"]),
        tiles="".join(f"<div>{_tag('dt', k)}{_tag('dd', v)}</div>" for k, v in tiles.items()),
        warnings="".join(_tag("li", warning) for warning in summary["warnings"]),
        events=_table(
            ("When", "Event", "Lasted", "Review", "EEG", "Note"),
            map(_event, summary["events"]),
            empty="There was no alarm and no mark.",
        ),
        blind=_table(("Time", "State", "Why"), _blind(summary["blind"]), empty="None."),
        runs=_table(
            ("Start", "When", "Monitored", "Blind", "Recorded", "End"), map(_run, summary["runs"])
        ),
    )


def _event(event: EventRow) -> Sequence[str]:
    when = _date(event["date"]) or f"{_span(event['start_s'])} into start {event['run']}"
    kind, lasted, place = "Mark", "", "not recorded"
    if event["kind"] == "alarm":
        kind = "Alarm, silenced" if event["cancelled"] else "Alarm"
        lasted = "unknown" if event["end_s"] is None else _span(event["end_s"] - event["start_s"])
    if event["file"] and event["onset_s"] is not None:
        place = f"{event['file'].split('_')[-2]} at {_span(event['onset_s'])}"
    review = "Seizure, no alarm" if event["missed"] else _REVIEWS[event["review"]]
    return when, kind, lasted, review, place, event["note"]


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
    return "unknown" if hours is None else _span(hours * 3600)


def _span(seconds: float) -> str:
    minutes, rest = divmod(round(seconds), 60)
    if minutes >= 60:
        return f"{minutes // 60} h {minutes % 60} min"
    return f"{minutes} min {rest} s" if minutes else f"{rest} s"
