"""What the page needs of the device."""

from typing import Protocol

import numpy as np
from numpy.typing import NDArray

from edge_runtime.wearing.condition import Condition
from edge_runtime.wearing.diary.event import Event, Review


class Wearer(Protocol):
    """The page calls these from several threads at once."""

    @property
    def run(self) -> int: ...

    @property
    def carers(self) -> int: ...

    @property
    def messages_waiting(self) -> int: ...

    def condition(self) -> Condition | None:
        """None when the device's loop has hung."""

    def now_s(self) -> float: ...

    def waveform(self) -> tuple[tuple[str, ...], float, NDArray[np.float32]]:
        """Names, rate in Hz, and up to ten seconds of µV (instants × channels), NaN in gaps."""

    def events(self, limit: int) -> list[Event]:
        """The newest first."""

    def review(self, id: str, review: Review, note: str, /) -> None:
        """Raises KeyError for an unknown event, and InputError if it cannot be stored."""

    def cancel(self) -> None:
        """Silence what is sounding."""

    def mark(self) -> None: ...

    def test_alert(self) -> None: ...
