"""The rule that turns each second's probability into an alarm, as a bundle stores it."""

from dataclasses import dataclass

PARTS = 10**9
"""Probabilities are summed as whole parts of this, so that every machine breaks ties alike."""


@dataclass(frozen=True)
class AlarmRule:
    """Raise an alarm when `votes` of the last `span` windows reach the probability `threshold`.

    A window votes with the mean probability of the last `smoothing_s` seconds. The alarm ends once
    the votes have been lacking for `hold_s` seconds, and none is raised for `refractory_s` after.
    """

    threshold: float
    votes: int
    span: int
    hold_s: int
    smoothing_s: int = 1
    refractory_s: int = 0

    def __post_init__(self) -> None:
        times_work = self.hold_s >= 0 and self.smoothing_s >= 1 and self.refractory_s >= 0
        if not (0 < self.threshold < 1 and 1 <= self.votes <= self.span and times_work):
            raise ValueError(f"{self} could never work")

    @property
    def parts_for_a_vote(self) -> int:
        return round(self.threshold * PARTS) * self.smoothing_s

    def __str__(self) -> str:
        smoothing = f", smoothed over {self.smoothing_s} s" if self.smoothing_s > 1 else ""
        pause = f", then {self.refractory_s} s without a new alarm" if self.refractory_s else ""
        return (
            f"{self.votes} of the last {self.span} seconds at p >= {self.threshold:.3g}"
            f"{smoothing}, held for {self.hold_s} s{pause}"
        )
