"""Event scores by SzCORE's rules, through timescoring, and window scores."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray
from timescoring.annotations import Annotation
from timescoring.scoring import EventScoring

from edge_runtime.detection.alarm import Span
from ictalink_train.data.records import Recording

REPORT_FORMAT = "ictalink-report/1"

CHANCE_FROM = 0.25
"""A model that flags more of the seconds without a seizure detects seizures by chance too."""

_COUNTS = ("seizures", "detected", "false_alarms", "count")
_RESOLUTION_HZ = 10
_RULES = EventScoring.Parameters()


@dataclass(frozen=True)
class SeizureResult:
    """`delay_s` is None for a miss, and negative for an alarm before the labelled onset."""

    span: Span
    delay_s: float | None


@dataclass(frozen=True)
class RecordScore:
    duration_s: float
    seizures: tuple[SeizureResult, ...]
    false_alarms: tuple[Span, ...]

    def describe(self, name: str, alarms: Sequence[Span]) -> dict[str, Any]:
        """As a report lists it."""
        return {
            "name": name,
            "duration_s": self.duration_s,
            "seizures": [
                {"start_s": seizure.span[0], "end_s": seizure.span[1], "delay_s": seizure.delay_s}
                for seizure in self.seizures
            ],
            "alarms": [list(span) for span in alarms],
            "false_alarms": [list(span) for span in self.false_alarms],
        }


@dataclass(frozen=True)
class EventScores:
    seizures: int
    detected: int
    false_alarms: int
    sensitivity: float | None
    false_alarms_per_day: float | None
    delay_s_median: float | None


@dataclass(frozen=True)
class WindowScores:
    count: int
    sensitivity: float | None
    specificity: float | None
    balanced_accuracy: float | None
    auroc: float | None

    def __str__(self) -> str:
        names = ("sensitivity", "specificity", "balanced accuracy", "AUROC")
        values = (self.sensitivity, self.specificity, self.balanced_accuracy, self.auroc)
        return ", ".join(
            f"{name} {'n/a' if value is None else format(value, '.3f')}"
            for name, value in zip(names, values, strict=True)
        )


def score_record(
    seizures: Sequence[Span], alarms: Sequence[Span], duration_s: float
) -> RecordScore:
    """timescoring merges, splits and matches the events; this names what it counted."""
    samples = round(duration_s * _RESOLUTION_HZ)
    reference = Annotation(_disjoint(seizures), _RESOLUTION_HZ, samples)
    scoring = EventScoring(reference, Annotation(list(alarms), _RESOLUTION_HZ, samples), _RULES)
    results = []
    events = scoring.ref.events
    for (start_s, end_s), near in zip(events, with_tolerance(events), strict=True):
        delay_s = None
        if _touches(scoring.hyp.mask, near):
            # Two alarms that were merged can span a seizure that neither touches. Then it is the
            # later one that tells anybody.
            raised_s = next((a for a, b in alarms if b > near[0]), alarms[-1][0])
            delay_s = round(raised_s - start_s, 6)
        results.append(SeizureResult((start_s, end_s), delay_s))
    false_alarms = tuple(span for span in scoring.hyp.events if not _touches(scoring.tpMask, span))
    return RecordScore(duration_s, tuple(results), false_alarms)


def with_tolerance(seizures: Sequence[Span]) -> list[Span]:
    """The stretches in which an alarm is not a false one."""
    return [(max(a - _RULES.toleranceStart, 0), b + _RULES.toleranceEnd) for a, b in seizures]


def background_windows(recording: Recording) -> NDArray[np.bool_]:
    """The seconds in which an alarm would be a false one."""
    return ~recording.windows_in(with_tolerance(recording.seizures)) & recording.usable_windows()


def background_s(recording: Recording) -> int:
    return int(background_windows(recording).sum())


def event_scores(records: Sequence[RecordScore]) -> EventScores:
    """One patient's figures."""
    results = [seizure for record in records for seizure in record.seizures]
    delays_s = [seizure.delay_s for seizure in results if seizure.delay_s is not None]
    false_alarms = sum(len(record.false_alarms) for record in records)
    return EventScores(
        seizures=len(results),
        detected=len(delays_s),
        false_alarms=false_alarms,
        sensitivity=_ratio(len(delays_s), len(results)),
        false_alarms_per_day=_ratio(false_alarms * 86400, sum(r.duration_s for r in records)),
        delay_s_median=round(float(np.median(delays_s)), 6) if delays_s else None,
    )


def window_scores(
    labels: NDArray[np.bool_], probabilities: NDArray[Any], threshold: float | NDArray[Any]
) -> WindowScores:
    """`threshold` is one for all the windows, or one for each."""
    positive = probabilities >= threshold
    ictal, background = probabilities[labels], np.sort(probabilities[~labels])
    sensitivity = _ratio(np.sum(positive[labels]), len(ictal))
    specificity = _ratio(np.sum(~positive[~labels]), len(background))
    # The share of (seizure, background) pairs in the right order, with ties as a half.
    ordered = sum(np.searchsorted(background, ictal, side).sum() for side in ("left", "right")) / 2
    return WindowScores(
        count=len(labels),
        sensitivity=sensitivity,
        specificity=specificity,
        balanced_accuracy=(
            None if sensitivity is None or specificity is None else (sensitivity + specificity) / 2
        ),
        auroc=_ratio(ordered, len(ictal) * len(background)),
    )


def combine_patients(sections: Sequence[dict[str, Any]]) -> dict[str, Any]:
    """Counts are sums, and every other figure is the mean over the patients that have it."""
    combined: dict[str, Any] = {}
    for name in sections[0]:
        values = [section[name] for section in sections if section[name] is not None]
        combined[name] = (
            sum(values) if name in _COUNTS else float(np.mean(values)) if values else None
        )
    return combined


def _ratio(part: Any, whole: float) -> float | None:
    return float(part / whole) if whole else None


def _touches(mask: NDArray[np.bool_], span: Span) -> bool:
    return bool(mask[round(span[0] * _RESOLUTION_HZ) : round(span[1] * _RESOLUTION_HZ)].any())


def _disjoint(spans: Sequence[Span]) -> list[Span]:
    """timescoring would cut a label short at the end of one that lies inside it."""
    joined: list[Span] = []
    for start_s, end_s in sorted(spans):
        if joined and start_s <= joined[-1][1]:
            joined[-1] = joined[-1][0], max(joined[-1][1], end_s)
        else:
            joined.append((start_s, end_s))
    return joined
