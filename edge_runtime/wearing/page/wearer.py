"""What the page needs of the device."""

from typing import Literal, Protocol, TypedDict

import numpy as np
from numpy.typing import NDArray

from edge_runtime.wearing.alerts.outbox import Delivery
from edge_runtime.wearing.condition import Condition
from edge_runtime.wearing.diary import Diary
from edge_runtime.wearing.diary.event import Event
from firmware_bridge.protocol.replies import FalseAlarmStatus

Cancelled = Literal["alarm", "warning"] | None


class TestOutcome(TypedDict):
    """The newest test alert: which of "buzzer" and "light" played it, and each carer's message."""

    age_s: float
    played: list[str]
    carers: list[Delivery]


class Wearer(Protocol):
    """The page calls these from several threads at once."""

    @property
    def diary(self) -> Diary: ...

    @property
    def carers(self) -> int: ...

    @property
    def messages_waiting(self) -> int: ...

    def false_alarms(self) -> FalseAlarmStatus | None:
        """What the bundle that is worn says of them. None without a bundle."""

    def condition(self) -> Condition | None:
        """None when the device's loop has hung."""

    def waveform(self) -> tuple[tuple[str, ...], float, NDArray[np.float32]]:
        """Names, rate in Hz, and up to ten seconds of µV (instants × channels), NaN in gaps."""

    def cancel(self) -> Cancelled:
        """Silence what is sounding, and say what that was."""

    def mark(self) -> Event: ...

    def test_alert(self) -> None: ...

    def test_outcome(self) -> TestOutcome | None: ...
