"""The routes under /api/, once a request has been admitted."""

from collections.abc import Callable
from typing import TypedDict

from edge_runtime.wearing.condition import State
from edge_runtime.wearing.diary.event import Event
from edge_runtime.wearing.page.electrode_names import LooseElectrode, to_press
from edge_runtime.wearing.page.traces import Traces, traces
from edge_runtime.wearing.page.wearer import Wearer
from firmware_bridge.errors import InputError

FORMAT = "ictalink-condition/1"
_MAX_NOTE = 500
_EVENTS, _MAX_EVENTS = 20, 500


class StateAnswer(TypedDict, total=False):
    """It has only `format` and a `state` of None when the device's loop has hung."""

    format: str
    state: State | None
    reason: str
    for_s: float
    electrodes: list[LooseElectrode]
    troubles: tuple[str, ...]
    carers: int
    messages_waiting: int


class EventsAnswer(TypedDict):
    run: int
    now_s: float
    events: list[Event]
    more: bool


class Refusal(Exception):
    """An HTTP status, and a sentence for the wearer."""

    def __init__(self, status: int, sentence: str) -> None:
        super().__init__(sentence)
        self.status = status


def get(wearer: Wearer, path: str, query: str) -> StateAnswer | Traces | EventsAnswer:
    if path == "/api/state":
        return _state(wearer)
    if path == "/api/eeg":
        return traces(*wearer.waveform())
    if path == "/api/events":
        return _events(wearer, query)
    raise Refusal(404, "There is no such page.")


def post(wearer: Wearer, path: str, body: dict[str, object]) -> None:
    actions: dict[str, Callable[[], None]] = {
        "/api/cancel": wearer.cancel,
        "/api/mark": wearer.mark,
        "/api/test": wearer.test_alert,
        "/api/review": lambda: _review(wearer, body),
    }
    if path not in actions:
        raise Refusal(404, "There is no such page.")
    try:
        actions[path]()
    except InputError as error:
        raise Refusal(400, " ".join(str(error).split())) from error


def _state(wearer: Wearer) -> StateAnswer:
    condition = wearer.condition()
    if condition is None:
        return {"format": FORMAT, "state": None}
    return {
        "format": FORMAT,
        "state": condition.state,
        "reason": condition.reason,
        "for_s": max(0.0, wearer.now_s() - condition.since_s),
        "electrodes": to_press(condition.electrodes),
        "troubles": condition.troubles,
        "carers": wearer.carers,
        "messages_waiting": wearer.messages_waiting,
    }


def _events(wearer: Wearer, query: str) -> EventsAnswer:
    digits = query.removeprefix("limit=") or str(_EVENTS)
    if not (digits.isascii() and digits.isdigit() and len(digits) < 9):
        raise Refusal(400, "The limit must be a whole number.")
    limit = min(int(digits), _MAX_EVENTS)
    events = wearer.events(limit + 1)
    return {
        "run": wearer.run,
        "now_s": wearer.now_s(),
        "events": events[:limit],
        "more": len(events) > limit and limit < _MAX_EVENTS,
    }


def _review(wearer: Wearer, body: dict[str, object]) -> None:
    name, review, note = body.get("id"), body.get("review"), body.get("note", "")
    if not isinstance(name, str) or review not in ("seizure", "false_alarm"):
        raise Refusal(400, "Choose seizure or false alarm.")
    if not isinstance(note, str) or len(note) > _MAX_NOTE:
        raise Refusal(400, f"A note is text of at most {_MAX_NOTE} characters.")
    try:
        wearer.review(name, review, note.encode(errors="replace").decode())
    except KeyError as error:
        raise Refusal(404, "The device no longer has this event.") from error
