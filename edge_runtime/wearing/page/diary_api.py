"""The routes that read and change the diary."""

import re
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from typing import TypedDict, cast, get_args

from edge_runtime.wearing.diary import Diary
from edge_runtime.wearing.diary.event import Event, Review, plain_note
from edge_runtime.wearing.diary.outcomes import SEIZURES, TITLES, Outcome, outcomes
from edge_runtime.wearing.episodes.episode import Phase
from edge_runtime.wearing.episodes.wording import account, length_text
from edge_runtime.wearing.page.refusal import Refusal
from edge_runtime.wearing.page.traces import Traces, traces
from edge_runtime.wearing.recording.excerpts import excerpt, files_of_run

_MAX_NOTE = 500
_EVENTS, _MAX_EVENTS = 20, 500
_EEG_S, _EEG_LEAD_S = 10, 5


class EventRow(TypedDict):
    id: str
    kind: str
    run: int
    start_s: float
    end_s: float | None
    clock: float | None
    clock_checked: bool
    cancelled: bool
    review: Review | None
    note: str
    phase: Phase | None
    seen_s: float | None
    length: str
    account: str


class CountedRow(EventRow):
    outcome: Outcome
    seizure: bool


class EventsAnswer(TypedDict):
    run: int
    now_s: float
    events: list[CountedRow]
    more: bool
    outcomes: dict[Outcome, str]
    times_on: list[tuple[float, float]]


def row(event: Event) -> EventRow:
    episode = event.episode
    return {
        "id": event.id,
        "kind": event.kind,
        "run": event.run,
        "start_s": event.start_s,
        "end_s": event.end_s,
        "clock": event.clock,
        "clock_checked": event.clock_checked,
        "cancelled": event.cancelled,
        "review": event.review,
        "note": plain_note(event.note),
        "phase": episode.phase if episode else None,
        "seen_s": episode.seen_s if episode else None,
        "length": length_text(episode) if episode else "",
        "account": account(episode) if episode else "",
    }


def events(diary: Diary, query: Mapping[str, str]) -> EventsAnswer:
    limit = min(_whole_number(query, "limit", _EVENTS, r"[0-9]{1,8}"), _MAX_EVENTS)
    oldest_first = diary.events()[::-1]
    counted = list(zip(oldest_first, outcomes(oldest_first), strict=True))
    if "before" in query:
        with _known_event():
            end = {event.id: at for at, event in enumerate(oldest_first)}[query["before"]]
        counted = counted[:end]
    return {
        "run": diary.run,
        "now_s": diary.length_s,
        "events": [
            {**row(event), "outcome": outcome, "seizure": outcome in SEIZURES}
            for event, outcome in counted[::-1][:limit]
        ],
        "more": len(counted) > limit,
        "outcomes": TITLES,
        "times_on": diary.times_on(),
    }


def eeg(diary: Diary, query: Mapping[str, str]) -> Traces:
    """Ten seconds of the recording, `from_s` after the event's start."""
    from_s = _whole_number(query, "from_s", -_EEG_LEAD_S, r"-?[0-9]{1,6}")
    with _known_event():
        event, log = diary.locate(query.get("id", ""))
    files = files_of_run(log.record_folder, log.run.name) if log.record_folder else []
    if (found := excerpt(files, event.start_s + from_s, _EEG_S)) is None:
        raise Refusal(404, "No EEG was recorded at this time.")
    return traces(*found)


def review(diary: Diary, body: Mapping[str, object]) -> None:
    """Only what the request names is changed, since another phone may have changed the rest."""
    verdict, note, was = body.get("review"), body.get("note"), body.get("note_was")
    if verdict not in (None, *get_args(Review)) or not body.keys() & {"review", "note"}:
        raise Refusal(400, "Choose seizure, false alarm or not sure, or write a note.")
    most = _MAX_NOTE + (len(was) if isinstance(was, str) else 0)
    if "note" in body and not (isinstance(note, str) and len(note) <= most):
        raise Refusal(400, f"A note is text of at most {_MAX_NOTE} characters.")

    def change(event: Event) -> tuple[Review | None, str]:
        text = plain_note(note) if isinstance(note, str) else event.note
        if isinstance(note, str) and isinstance(was, str):
            text = _merged(plain_note(was), plain_note(event.note), text)
        return cast(Review | None, body.get("review", event.review)), text

    with _known_event():
        diary.amend(_id(body), change)


def remove(diary: Diary, body: Mapping[str, object]) -> None:
    with _known_event():
        diary.remove(_id(body), undo=body.get("undo") is True)


def set_clock(diary: Diary, body: Mapping[str, object]) -> None:
    if not isinstance(now := body.get("now"), int | float):
        raise Refusal(400, "Give the time as seconds since 1970.")
    diary.set_clock(now)


def _merged(was: str, stored: str, typed: str) -> str:
    """If the note has changed since this phone showed it, both are kept."""
    if stored == was or (stored and f"\n{stored}\n" in f"\n{typed}\n"):
        return typed
    added = typed.removeprefix(was).strip()
    return stored if added in stored.splitlines() else f"{stored}\n{added}".strip()


def _id(body: Mapping[str, object]) -> str:
    if not isinstance(id := body.get("id"), str):
        raise Refusal(400, "Name the event by its id.")
    return id


def _whole_number(query: Mapping[str, str], name: str, default: int, form: str) -> int:
    if not re.fullmatch(form, text := query.get(name, str(default))):
        raise Refusal(400, f"The {name} must be a whole number.")
    return int(text)


@contextmanager
def _known_event() -> Iterator[None]:
    try:
        yield
    except KeyError as error:
        raise Refusal(404, "The device no longer has this event.") from error
