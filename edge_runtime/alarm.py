"""From window decisions to alarms."""

from collections import deque
from collections.abc import Iterable
from dataclasses import dataclass

Span = tuple[float, float]
"""Start and end, in seconds from the start of a record."""


@dataclass(frozen=True)
class AlarmRule:
    """Raise an alarm when `votes` of the last `span` windows reach the probability `threshold`.

    The alarm ends once that has not been so for `hold_s` seconds.
    """

    threshold: float
    votes: int
    span: int
    hold_s: int

    def __post_init__(self) -> None:
        if not (0 < self.threshold < 1 and 1 <= self.votes <= self.span and self.hold_s >= 0):
            raise ValueError(f"{self} could never work")

    def __str__(self) -> str:
        return f"{self.votes} of the last {self.span} seconds at p >= {self.threshold:.3g}"


class Alarm:
    """The rule's state over one stream. A window lost to a gap casts no vote."""

    def __init__(self, rule: AlarmRule) -> None:
        self._rule = rule
        self._positives: deque[int] = deque(maxlen=rule.votes)
        self._on_until = -1

    def update(self, window: int, positive: bool) -> bool:
        rule = self._rule
        if positive:
            self._positives.append(window)
        if len(self._positives) == rule.votes and self._positives[0] > window - rule.span:
            self._on_until = window + rule.hold_s
        return window <= self._on_until


def alarm_spans(alarm_windows: Iterable[int], duration_s: float) -> list[Span]:
    """Join the windows with the alarm on into events.

    An event starts when its alarm is raised, which is at the end of its first window. One raised
    at the very end of a record gets the last tenth of a second, since scoring drops empty events.
    """
    runs: list[list[int]] = []
    for window in alarm_windows:
        if runs and window == runs[-1][1] + 1:
            runs[-1][1] = window
        else:
            runs.append([window, window])
    return [(min(a + 1.0, duration_s - 0.1), min(b + 2.0, duration_s)) for a, b in runs]
