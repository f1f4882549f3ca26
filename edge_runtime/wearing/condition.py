"""The state that a worn device is in, as its light, its page and its diary show it."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Literal, TypedDict

State = Literal["monitoring", "seizure_alarm", "poor_signal", "not_monitoring"]
Flaw = Literal["flat", "railed", "noisy"]


@dataclass(frozen=True)
class Condition:
    """The state, since `since_s`. `reason` is a plain sentence for the wearer, or empty.

    `electrodes` are those to press back on. `troubles` are sentences on what else is wrong while
    detection goes on, such as a full disk.
    """

    state: State
    since_s: float
    reason: str = ""
    electrodes: Mapping[str, Flaw] = field(default_factory=dict)
    troubles: tuple[str, ...] = ()


class WearerStatus(TypedDict, total=False):
    """What a worn device adds to its status."""

    state: State
    reason: str | None
    electrodes: dict[str, Flaw]
    troubles: list[str]
    samples_lost: int
    messages_waiting: int
