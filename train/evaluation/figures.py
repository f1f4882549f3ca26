"""The figures of one patient, and of a cohort. docs/detector/evaluation.md defines each."""

from collections.abc import Sequence
from dataclasses import asdict
from typing import Any

import numpy as np

from ictalink_train.evaluation.trials import Trial
from ictalink_train.scoring import intervals
from ictalink_train.scoring.scorer import (
    background_s,
    combine_patients,
    event_scores,
    window_scores,
)

Figures = dict[str, Any]

_CURVE_THRESHOLDS = (0.05, *(n / 10 for n in range(1, 10)), 0.93, 0.95, 0.97, 0.98, 0.99, 0.995)


def patient_figures(trials: Sequence[Trial]) -> Figures:
    events = event_scores([trial.score for trial in trials])
    labels = [trial.recording.window_labels() for trial in trials]
    thresholds = [np.full(len(trial.probabilities), trial.rule.threshold) for trial in trials]
    probabilities = [trial.probabilities for trial in trials]
    windows = window_scores(
        np.concatenate(labels), np.concatenate(probabilities), np.concatenate(thresholds)
    )
    delays_s = _delays_s(trials)
    # Neighbouring windows are alike, so it is whole records that are resampled.
    wholes = np.array([(part.sum(), (~part).sum()) for part in labels])
    positives = (p >= t for p, t in zip(probabilities, thresholds, strict=True))
    right = np.array([(p[y].sum(), (~p[~y]).sum()) for p, y in zip(positives, labels, strict=True)])
    return {
        "data": _data(trials),
        "events": asdict(events),
        "windows": asdict(windows),
        "intervals": {
            "events": {
                "sensitivity": intervals.of_share(events.detected, events.seizures),
                "false_alarms_per_day": intervals.of_rate(events.false_alarms, _days(trials)),
                "delay_s_median": intervals.of_median(delays_s),
            },
            "windows": {
                "sensitivity": intervals.of_ratios(right[:, :1], wholes[:, :1]),
                "specificity": intervals.of_ratios(right[:, 1:], wholes[:, 1:]),
                "balanced_accuracy": intervals.of_ratios(right, wholes),
            },
        },
        "curve": [_point(trials, threshold) for threshold in _CURVE_THRESHOLDS],
        "records": [
            {"fold": trial.fold.name, **trial.score.describe(trial.recording.name, trial.alarms)}
            for trial in trials
        ],
    }


def cohort_figures(patients: dict[str, Figures], trials: Sequence[Trial]) -> Figures:
    """Counts are sums, and every other figure is the mean over the patients that have it."""
    members = list(patients.values())
    figures: Figures = {"data": _data(trials)}
    for section in ("events", "windows"):
        figures[section] = combine_patients([member[section] for member in members])
    figures["curve"] = [
        {**combine_patients(points), "threshold": points[0]["threshold"]}
        for points in zip(*(member["curve"] for member in members), strict=True)
    ]
    if len(members) == 1:
        return {**figures, "intervals": members[0]["intervals"]}

    # Resampling persons misses the doubt that is left when all score alike, and pooling their
    # events misses how much they differ. So the interval spans both.
    events = figures["events"]
    pooled = {
        ("events", "sensitivity"): intervals.of_share(events["detected"], events["seizures"]),
        ("events", "false_alarms_per_day"): intervals.of_rate(
            events["false_alarms"], _days(trials)
        ),
        ("events", "delay_s_median"): intervals.of_median(_delays_s(trials)),
    }
    for name in members[0]["intervals"]["windows"]:
        shares = [share for m in members if (share := m["windows"][name]) is not None]
        pooled["windows", name] = intervals.of_mean_share(shares)
    person_of = {trial.recording.patient: trial.recording.person for trial in trials}
    figures["intervals"] = {
        section: {
            name: intervals.spanning(
                figures[section][name],
                _over_persons([(person_of[p], f[section][name]) for p, f in patients.items()]),
                pooled.get((section, name)),
            )
            for name in names
        }
        for section, names in members[0]["intervals"].items()
    }
    return figures


def _data(trials: Sequence[Trial]) -> Figures:
    learnt = {r.name: r for trial in trials for r in trial.fold.split.train}
    tested = [trial.recording for trial in trials]
    return {
        "kind": "simulated" if any(r.file.simulated for r in tested) else "real",
        "train_records": list(learnt),
        "test_records": [recording.name for recording in tested],
        "hours": 24 * _days(trials),
        "background_hours": sum(map(background_s, tested)) / 3600,
    }


def _days(trials: Sequence[Trial]) -> float:
    return sum(trial.recording.seconds for trial in trials) / 86400


def _delays_s(trials: Sequence[Trial]) -> list[float]:
    return [s.delay_s for trial in trials for s in trial.score.seizures if s.delay_s is not None]


def _point(trials: Sequence[Trial], threshold: float) -> Figures:
    return {"threshold": threshold, **asdict(event_scores([t.score_at(threshold) for t in trials]))}


def _over_persons(values: Sequence[tuple[str, float | None]]) -> intervals.Interval:
    persons: dict[str, list[float]] = {}
    for person, value in values:
        if value is not None:
            persons.setdefault(person, []).append(value)
    sums, counts = (np.array([[f(v)] for v in persons.values()]) for f in (sum, len))
    return intervals.of_ratios(sums, counts)
