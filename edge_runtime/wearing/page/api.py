"""The routes under /api/, once a request has been admitted."""

from collections.abc import Mapping
from typing import TypedDict
from urllib.parse import parse_qsl

from edge_runtime.wearing.condition import State
from edge_runtime.wearing.page import diary_api
from edge_runtime.wearing.page.diary_api import EventRow
from edge_runtime.wearing.page.electrode_names import LooseElectrode, to_press
from edge_runtime.wearing.page.refusal import Refusal
from edge_runtime.wearing.page.traces import traces
from edge_runtime.wearing.page.wearer import TestOutcome, Wearer
from firmware_bridge.errors import InputError
from firmware_bridge.protocol.replies import FalseAlarmStatus

FORMAT = "ictalink-condition/1"


class StateAnswer(TypedDict, total=False):
    """It has only `format` and a `state` of None when the device's loop has hung."""

    format: str
    state: State | None
    reason: str
    for_s: float
    electrodes: list[LooseElectrode]
    troubles: tuple[str, ...]
    sounding: bool
    silenced: bool
    alarm: EventRow | None
    false_alarms: FalseAlarmStatus | None
    carers: int
    messages_waiting: int
    test: TestOutcome | None
    run: int
    revision: int


def get(wearer: Wearer, path: str, query: str) -> object:
    match path:
        case "/api/state":
            return _state(wearer)
        case "/api/eeg":
            return traces(*wearer.waveform())
        case "/api/events":
            return diary_api.events(wearer.diary, dict(parse_qsl(query)))
        case "/api/event-eeg":
            return diary_api.eeg(wearer.diary, dict(parse_qsl(query)))
    raise Refusal(404, "There is no such page.")


def post(wearer: Wearer, path: str, body: Mapping[str, object]) -> object:
    try:
        match path:
            case "/api/cancel":
                return {"cancelled": wearer.cancel()}
            case "/api/mark":
                return {"id": wearer.mark().id}
            case "/api/test":
                wearer.test_alert()
            case "/api/review":
                diary_api.review(wearer.diary, body)
            case "/api/remove":
                diary_api.remove(wearer.diary, body)
            case "/api/clock":
                diary_api.set_clock(wearer.diary, body)
            case _:
                raise Refusal(404, "There is no such page.")
    except InputError as error:
        raise Refusal(400, " ".join(str(error).split())) from error
    return {}


def _state(wearer: Wearer) -> StateAnswer:
    condition, diary = wearer.condition(), wearer.diary
    if condition is None:
        return {"format": FORMAT, "state": None}
    alarm = diary.newest_alarm()
    return {
        "format": FORMAT,
        "state": condition.state,
        "reason": condition.reason,
        "for_s": max(0.0, diary.length_s - condition.since_s),
        "electrodes": to_press(condition.electrodes),
        "troubles": condition.troubles,
        "sounding": condition.sounding,
        "silenced": condition.silenced,
        "alarm": diary_api.row(alarm) if alarm else None,
        "false_alarms": wearer.false_alarms(),
        "carers": wearer.carers,
        "messages_waiting": wearer.messages_waiting,
        "test": wearer.test_outcome(),
        "run": diary.run,
        "revision": diary.revision,
    }
