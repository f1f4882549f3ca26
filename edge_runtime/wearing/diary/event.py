"""An alarm or a mark in the diary."""

from dataclasses import dataclass
from typing import Literal

Review = Literal["seizure", "false_alarm"]


@dataclass(frozen=True)
class Event:
    """An entry of the diary. `id` is letters, digits and -, and unique on this device.

    `end_s` is None while an alarm lasts. `clock` is the board's Unix time at the start, or None if
    that could not be right. `cancelled` says that the wearer silenced the alarm.
    """

    id: str
    kind: Literal["alarm", "mark"]
    run: int
    start_s: float
    end_s: float | None
    clock: float | None
    cancelled: bool = False
    review: Review | None = None
    note: str = ""
