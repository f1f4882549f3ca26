"""From window decisions to alarms."""

from collections import deque
from collections.abc import Iterable

from edge_runtime.bundle.alarm_rule import PARTS, AlarmRule

Span = tuple[float, float]
"""Start and end, in seconds from the start of a record."""


class Alarm:
    """The rule's state over one stream. A window lost to a gap adds nothing and casts no vote."""

    def __init__(self, rule: AlarmRule) -> None:
        self._rule = rule
        self._recent: deque[tuple[int, int]] = deque(maxlen=rule.smoothing_s)
        self._votes: deque[int] = deque(maxlen=rule.votes)
        self._parts_for_a_vote = rule.parts_for_a_vote
        self._on_until = -rule.refractory_s - 2

    def update(self, window: int, probability: float) -> bool:
        rule = self._rule
        self._recent.append((window, round(probability * PARTS)))
        total, too_old = 0, window - rule.smoothing_s
        for seen, parts in self._recent:
            if seen > too_old:
                total += parts
        if total >= self._parts_for_a_vote:
            self._votes.append(window)
        carried = len(self._votes) == rule.votes and self._votes[0] > window - rule.span
        if carried and not 1 < window - self._on_until <= rule.refractory_s:
            self._on_until = window + rule.hold_s
        return window <= self._on_until

    def take_over(self, other: "Alarm", window: int) -> None:
        """Follow `other` after `window`: keep its alarm on, and start no refractory time."""
        if window <= other._on_until:
            self._on_until = max(self._on_until, other._on_until)
        else:
            self._on_until = -self._rule.refractory_s - 2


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
