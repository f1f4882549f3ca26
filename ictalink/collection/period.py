"""The days that a summary covers, in the time zone of the machine that makes it."""

import math
from dataclasses import dataclass
from datetime import date, datetime, time

from edge_runtime import InputError


@dataclass(frozen=True)
class Period:
    """Both days belong to it. Without either, it is the whole diary."""

    since: date | None = None
    until: date | None = None

    def __post_init__(self) -> None:
        if self.since and self.until and self.since > self.until:
            raise InputError(f"--since {self.since} is after --until {self.until}.\nSwap them.")

    @property
    def whole(self) -> bool:
        return self.since is None and self.until is None

    @property
    def unix(self) -> tuple[float, float]:
        first = datetime.combine(self.since, time.min).timestamp() if self.since else -math.inf
        last = datetime.combine(self.until, time.max).timestamp() if self.until else math.inf
        return first, last

    def holds(self, unix: float | None) -> bool:
        return self.whole or (unix is not None and self.unix[0] <= unix <= self.unix[1])
