"""What each event counts as. Every event has exactly one outcome, so totals add up to the diary."""

from collections.abc import Sequence
from itertools import takewhile
from typing import Literal

from edge_runtime.wearing.diary.event import Event

Outcome = Literal[
    "confirmed_alarm",
    "missed_seizure",
    "marked_seizure",
    "duplicate_mark",
    "false_alarm",
    "dismissed_mark",
    "unsure",
    "unreviewed",
]
SEIZURES: tuple[Outcome, ...] = ("confirmed_alarm", "missed_seizure", "marked_seizure")
TITLES: dict[Outcome, str] = {
    "confirmed_alarm": "Seizure, with alarm",
    "missed_seizure": "Seizure, no alarm",
    "marked_seizure": "Seizure, near an alarm",
    "duplicate_mark": "Same seizure as an alarm",
    "false_alarm": "False alarm",
    "dismissed_mark": "Not a seizure",
    "unsure": "Not sure",
    "unreviewed": "Not reviewed",
}
AROUND_MARK_S = (600, 300)
"""The wearer may press the button only after coming round, or already at the aura."""


def outcomes(events: Sequence[Event]) -> list[Outcome]:
    """For events in order, the oldest first. A confirmed alarm stands for one mark at most."""
    found: list[Outcome] = []
    alarms = [e for e in events if e.kind == "alarm" and e.review != "false_alarm"]
    passed, matched = 0, set[str]()
    for event in events:
        passed += passed < len(alarms) and event is alarms[passed]
        if event.review is None or event.review == "unsure":
            found.append(event.review or "unreviewed")
        elif event.kind == "alarm":
            found.append("confirmed_alarm" if event.review == "seizure" else "false_alarm")
        elif event.review == "false_alarm":
            found.append("dismissed_mark")
        else:
            near = _near(event, alarms[:passed], alarms[passed:])
            same = [a.id for a in near if a.review == "seizure" and a.id not in matched]
            matched.update(same[:1])
            found.append(
                "duplicate_mark" if same else "marked_seizure" if near else "missed_seizure"
            )
    return found


def _near(mark: Event, earlier: Sequence[Event], later: Sequence[Event]) -> list[Event]:
    """The alarms that could be the same seizure, the nearest first."""

    def before(alarm: Event) -> bool:
        until_s = alarm.until_s
        length_s = 0 if until_s is None else until_s - alarm.start_s
        still_on = until_s is None and alarm.run == mark.run
        return still_on or _apart_s(alarm, mark) - length_s <= AROUND_MARK_S[0]

    def after(alarm: Event) -> bool:
        return _apart_s(alarm, mark) <= AROUND_MARK_S[1]

    near = [*takewhile(before, reversed(earlier)), *takewhile(after, later)]
    return sorted(near, key=lambda alarm: _apart_s(alarm, mark))


def _apart_s(one: Event, other: Event) -> float:
    if one.run == other.run:
        return abs(one.start_s - other.start_s)
    return (
        float("inf") if one.clock is None or other.clock is None else abs(one.clock - other.clock)
    )
