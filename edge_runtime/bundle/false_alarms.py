"""What is known of a detector's false alarms, and how far that may be from the truth."""

import functools
import math
from collections.abc import Sequence
from dataclasses import dataclass

from firmware_bridge.protocol.replies import FalseAlarmStatus

_CONFIDENCE = 0.95
_UNKNOWN = "This bundle does not say how often it raises false alarms, so no target has been shown."


@dataclass(frozen=True)
class FalseAlarms:
    """The false alarms that a bundle's rule gave in `hours` of background.

    `source` names those hours, to follow "in 2 h of". With a `caveat`, a clause such as "the EEG
    was simulated", they show nothing however many they are.
    """

    count: int
    hours: float
    target_per_day: float
    source: str
    caveat: str = ""

    def __post_init__(self) -> None:
        if not all(0 <= value < 1e9 for value in (self.count, self.hours, self.target_per_day)):
            raise ValueError("its false-alarm figures are out of range")

    @property
    def per_day(self) -> float | None:
        return 24 * self.count / self.hours if self.hours else None

    @property
    def upper_per_day(self) -> float | None:
        return upper_rate([self.count], [self.hours])

    @property
    def target_shown(self) -> bool:
        upper = self.upper_per_day
        return not self.caveat and upper is not None and upper <= self.target_per_day

    def __str__(self) -> str:
        target = f"The target of {self.target_per_day:g} a day"
        outcome = "was met" if self.target_shown else "has not been shown"
        because = f", since {self.caveat}" if self.caveat else ""
        rate = rate_text(self.count, self.hours, self.per_day, self.upper_per_day, self.source)
        return f"{rate}. {target} {outcome}{because}."


def false_alarm_status(figures: FalseAlarms | None) -> FalseAlarmStatus:
    return FalseAlarmStatus(
        count=figures.count if figures else None,
        hours=figures.hours if figures else None,
        upper_per_day=figures.upper_per_day if figures else None,
        target_per_day=figures.target_per_day if figures else None,
        target_shown=figures is not None and figures.target_shown,
        text=str(figures or _UNKNOWN),
    )


def rate_text(
    count: int, hours: float, per_day: float | None, upper_per_day: float | None, source: str = ""
) -> str:
    """A rate is never given without the time behind it and its bound."""
    where = f" of {source}" if source else ""
    if per_day is None or upper_per_day is None:
        return f"No false-alarm rate is known, as there was not a second{where or ' to score'}"
    time = f"{hours:,.1f} h" if hours >= 1 else f"{60 * hours:.3g} min"
    return (
        f"{count} false alarm{'' if count == 1 else 's'} in {time}{where}: {_figure(per_day)} a "
        f"day, and at most {_figure(upper_per_day)} with 95% confidence"
    )


def upper_rate(counts: Sequence[float], hours: Sequence[float]) -> float | None:
    """The one-sided 95% bound on the mean of several people's rates, in false alarms a day.

    It is Fay and Feuer's gamma bound (1997), which for one person is the exact Poisson one.
    """
    people = [(count, 24 / time) for count, time in zip(counts, hours, strict=True) if time]
    if not people:
        return None
    people.append((1, max(weight for _, weight in people)))
    total = sum(count * weight for count, weight in people)
    variance = sum(count * weight**2 for count, weight in people)
    return _gamma_quantile(round(total**2 / variance, 9)) * variance / total / (len(people) - 1)


def _figure(per_day: float) -> str:
    return f"{per_day:,.0f}" if per_day >= 100 else f"{per_day:.3g}"


@functools.lru_cache(maxsize=1024)
def _gamma_quantile(shape: float) -> float:
    """By bisection, since neither a board nor a test bench has scipy."""
    low, high = shape, shape + 3 * math.sqrt(shape) + 1
    for _ in range(45):
        middle = (low + high) / 2
        low, high = (middle, high) if _gamma_cdf(shape, middle) < _CONFIDENCE else (low, middle)
    return high


def _gamma_cdf(shape: float, x: float) -> float:
    term = total = math.exp(shape * math.log(x) - x - math.lgamma(shape + 1))
    while term > 1e-15:
        shape += 1
        term *= x / shape
        total += term
    return total
