"""The one scorer: events by SzCORE's rules, through timescoring, and windows."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, TypeVar, cast

import numpy as np
from numpy.typing import NDArray
from timescoring.annotations import Annotation
from timescoring.scoring import EventScoring

from edge_runtime.bundle.false_alarms import rate_text, upper_rate
from edge_runtime.detection.alarm import Span
from edge_runtime.system.formats import Format
from ictalink_train.data.records import Recording
from ictalink_train.scoring.schema import EventScores, RecordSection, SeizureSection, WindowScores

REPORT_FORMAT = Format("report", 1)

CHANCE_FROM = 0.25
"""A model that flags more of the seconds without a seizure detects seizures by chance too."""

_SUMS = ("seizures", "detected", "false_alarms", "hours", "early_alarms", "count")
_RULES = EventScoring.Parameters()

Section = TypeVar("Section", EventScores, WindowScores)


@dataclass(frozen=True)
class Time:
    seconds: int
    in_alarm_s: int


@dataclass(frozen=True)
class RecordScore:
    """`missed` holds each part of a seizure that SzCORE counts as a miss.

    `scored` is all the time that the labels cover, and `calm` the part outside seizures.
    """

    scored: Time
    calm: Time
    seizures: tuple[SeizureSection, ...]
    missed: tuple[Span, ...]
    alarms: tuple[Span, ...]
    false_alarms: tuple[Span, ...]

    def describe(self, recording: Recording) -> RecordSection:
        return RecordSection(
            name=recording.name,
            duration_s=recording.file.duration_s,
            seizures=list(self.seizures),
            alarms=[list(span) for span in self.alarms],
            false_alarms=[list(span) for span in self.false_alarms],
        )


def score_recording(
    recording: Recording, alarms: Sequence[Span], decided: NDArray[np.bool_] | None = None
) -> RecordScore:
    usable = recording.usable_windows()
    return score_record(recording.seizures, alarms, recording.seconds, usable, decided)


def score_record(
    seizures: Sequence[Span],
    alarms: Sequence[Span],
    duration_s: float,
    usable: NDArray[np.bool_] | None = None,
    decided: NDArray[np.bool_] | None = None,
) -> RecordScore:
    """Count on whole seconds, as szcore-evaluation does, and time each seizure exactly, once.

    An alarm that was raised in a second that is not `usable` is false only if it lasts. A second
    that was not `decided` could raise none, so it adds nothing to the hours behind a rate.
    """
    if not (seconds := int(duration_s)):
        return RecordScore(Time(0, 0), Time(0, 0), (), (), (), ())
    usable = np.ones(seconds, bool) if usable is None else usable
    labelled = _joined([span for span in seizures if int(span[0]) < min(int(span[1]), seconds)])
    reference = _annotation(labelled, seconds)
    scoring = EventScoring(reference, _annotation(alarms, seconds), _RULES)
    parts = scoring.ref.events
    nearby = zip(parts, with_tolerance(parts), strict=True)
    missed = [part for part, near in nearby if not _touches(scoring.hyp.mask, near, scoring.fs)]
    results = [_result(span, parts, missed, alarms) for span in labelled]

    # Matching joins close alarms, so those that nobody can judge must go before it does.
    known = [span for alarm in alarms if (span := _known_part(alarm, usable))]
    if known != list(alarms):
        scoring = EventScoring(reference, _annotation(known, seconds), _RULES)
    false = [span for span in scoring.hyp.events if not _touches(scoring.tpMask, span, scoring.fs)]
    on, ictal = (_annotation(spans, seconds).mask for spans in (alarms, seizures))
    seen = usable if decided is None else usable & decided
    scored, calm = (Time(int(m.sum()), int((m & on).sum())) for m in (seen, seen & ~ictal))
    return RecordScore(scored, calm, tuple(results), tuple(missed), tuple(alarms), tuple(false))


def with_tolerance(seizures: Sequence[Span]) -> list[Span]:
    """The stretches in which an alarm is not a false one."""
    return [(max(a - _RULES.toleranceStart, 0), b + _RULES.toleranceEnd) for a, b in seizures]


def background_windows(recording: Recording) -> NDArray[np.bool_]:
    """The seconds in which an alarm would be a false one."""
    return ~recording.windows_in(with_tolerance(recording.seizures)) & recording.usable_windows()


def background_s(recording: Recording) -> int:
    return int(background_windows(recording).sum())


def delays_s(records: Sequence[RecordScore]) -> list[float]:
    """One for each seizure that was found."""
    return [s["delay_s"] for r in records for s in r.seizures if s["delay_s"] is not None]


def event_scores(records: Sequence[RecordScore]) -> EventScores:
    """One patient's figures."""
    seizures = sum(seizure["parts"] for record in records for seizure in record.seizures)
    detected = seizures - sum(len(record.missed) for record in records)
    false_alarms = sum(len(record.false_alarms) for record in records)
    hours, delays = sum(record.scored.seconds for record in records) / 3600, delays_s(records)
    return EventScores(
        seizures=seizures,
        detected=detected,
        false_alarms=false_alarms,
        sensitivity=_ratio(detected, seizures),
        false_alarms_per_day=_ratio(24 * false_alarms, hours),
        delay_s_median=round(float(np.median(delays)), 6) if delays else None,
        hours=hours,
        false_alarms_per_day_upper=upper_rate([false_alarms], [hours]),
        early_alarms=sum(delay_s < 0 for delay_s in delays),
        alarm_share=_share_in_alarm([record.scored for record in records]),
        alarm_share_outside_seizures=_share_in_alarm([record.calm for record in records]),
    )


def false_alarm_text(events: EventScores) -> str:
    """The rate with its hours and its bound. It is the one way to print a rate."""
    rates = events["false_alarms_per_day"], events["false_alarms_per_day_upper"]
    return rate_text(events["false_alarms"], events["hours"], *rates)


def alarm_time_text(events: EventScores) -> str:
    """What exposes a detector that finds seizures by firing all the time."""
    shares = events["alarm_share"], events["alarm_share_outside_seizures"]
    whole, calm = ("n/a" if share is None else f"{share:.1%}" for share in shares)
    if not events["seizures"]:
        return f"The alarm was on for {whole} of the time"
    return (
        f"{events['early_alarms']} alarm(s) began before the onset; the alarm was on for {whole} "
        f"of the time, and {calm} outside seizures"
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


def window_text(windows: WindowScores) -> str:
    figures = {
        "sensitivity": windows["sensitivity"],
        "specificity": windows["specificity"],
        "balanced accuracy": windows["balanced_accuracy"],
        "AUROC": windows["auroc"],
    }
    return ", ".join(f"{n} {'n/a' if v is None else format(v, '.3f')}" for n, v in figures.items())


def combine_patients(sections: Sequence[Section]) -> Section:
    """Counts are sums, and every other figure is the mean over the patients that have it."""
    rows = cast(Sequence[Mapping[str, float | None]], sections)
    combined = {}
    for name in rows[0]:
        values = [value for row in rows if (value := row[name]) is not None]
        combined[name] = sum(values) if name in _SUMS else _ratio(sum(values), len(values))
    if "hours" in combined:
        counts, hours = ([row[name] or 0 for row in rows] for name in ("false_alarms", "hours"))
        combined["false_alarms_per_day_upper"] = upper_rate(counts, hours)
    return cast(Section, combined)


def _annotation(spans: Sequence[Span], seconds: int) -> Annotation:
    """An alarm in the fraction of a second that ends a record must not be rounded away."""
    whole = [(min(int(a), seconds - 1), min(int(b), seconds)) for a, b in spans]
    return Annotation(whole, 1, seconds)


def _known_part(alarm: Span, usable: NDArray[np.bool_]) -> Span | None:
    """What raised an alarm in an ignored second may have been a seizure, and gets its tolerance."""
    start_s, end_s = alarm
    second = min(max(math.ceil(start_s), 1), len(usable)) - 1
    while not usable[second]:
        later = np.flatnonzero(usable[second : int(end_s)])
        start_s = second + int(later[0]) + _RULES.toleranceEnd if len(later) else end_s
        if start_s >= min(int(end_s), len(usable)):
            return None
        second = int(start_s)
    return start_s, end_s


def _result(
    seizure: Span, parts: Sequence[Span], missed: Sequence[Span], alarms: Sequence[Span]
) -> SeizureSection:
    start_s, end_s = seizure
    own = [part for part in parts if int(start_s) <= part[0] < end_s]
    found = [part for part in own if part not in missed]
    delay_s = None
    if found:
        from_s = with_tolerance(found)[0][0]
        delay_s = round(next(a for a, b in alarms if int(b) > from_s) - start_s, 6)
    return SeizureSection(
        start_s=start_s, end_s=end_s, delay_s=delay_s, parts=len(own), parts_detected=len(found)
    )


def _joined(seizures: Sequence[Span]) -> list[Span]:
    """Labels that SzCORE takes for one seizure. timescoring would cut one short at an inner one."""
    joined: list[Span] = []
    for start_s, end_s in sorted(seizures):
        if joined and int(start_s) - int(joined[-1][1]) < _RULES.minDurationBetweenEvents:
            joined[-1] = joined[-1][0], max(joined[-1][1], end_s)
        else:
            joined.append((start_s, end_s))
    return joined


def _share_in_alarm(times: Sequence[Time]) -> float | None:
    return _ratio(sum(time.in_alarm_s for time in times), sum(time.seconds for time in times))


def _touches(mask: NDArray[np.bool_], span: Span, rate_hz: int) -> bool:
    return bool(mask[round(span[0] * rate_hz) : round(span[1] * rate_hz)].any())


def _ratio(part: Any, whole: float) -> float | None:
    return float(part / whole) if whole else None
