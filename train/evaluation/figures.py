"""The figures of one patient, and of a cohort. docs/detector/evaluation.md defines each."""

from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import cast

import numpy as np

from ictalink_train.data.electrodes import electrodes_of
from ictalink_train.evaluation.schema import (
    CurvePoint,
    DataSection,
    Figures,
    ModelSection,
    PatientFigures,
)
from ictalink_train.evaluation.trials import Trial
from ictalink_train.scoring import intervals
from ictalink_train.scoring.intervals import Interval
from ictalink_train.scoring.prediction import labelled_windows
from ictalink_train.scoring.schema import EventScores
from ictalink_train.scoring.scorer import (
    background_s,
    combine_patients,
    delays_s,
    event_scores,
    window_scores,
)

_CURVE_THRESHOLDS = (0.05, *(n / 10 for n in range(1, 10)), 0.93, 0.95, 0.97, 0.98, 0.99, 0.995)


def patient_figures(trials: Sequence[Trial], model: str) -> PatientFigures:
    thresholds = [np.full(t.outcome.scored.seconds, t.model.alarm_rule.threshold) for t in trials]
    return PatientFigures(
        data=_data(trials),
        model=_model(trials, model),
        events=event_scores([trial.outcome for trial in trials]),
        windows=window_scores(*labelled_windows(trials), np.concatenate(thresholds)),
        intervals={"events": _event_intervals(trials), "windows": _window_intervals(trials)},
        curve=[{"threshold": at, **_events_at(at, trials)} for at in _CURVE_THRESHOLDS],
        records=[{"fold": t.fold.name, **t.outcome.describe(t.recording)} for t in trials],
    )


def cohort_figures(
    patients: Mapping[str, PatientFigures], trials: Sequence[Trial], model: str
) -> Figures:
    """Counts are sums, and every other figure is the mean over the patients that have it."""
    members = list(patients.values())
    curves = zip(*(member["curve"] for member in members), strict=True)
    cohort = Figures(
        data=_data(trials),
        model=_model(trials, model),
        events=combine_patients([member["events"] for member in members]),
        windows=combine_patients([member["windows"] for member in members]),
        intervals=members[0]["intervals"],
        curve=[_mean_point(points) for points in curves],
    )
    if len(members) > 1:
        cohort["intervals"] = _cohort_intervals(cohort, patients, trials)
    return cohort


def _data(trials: Sequence[Trial]) -> DataSection:
    tested = [trial.recording for trial in trials]
    return DataSection(
        kind="simulated" if any(r.file.simulated for r in tested) else "real",
        train_records=list(dict.fromkeys(r.name for t in trials for r in t.fold.split.train)),
        test_records=[recording.name for recording in tested],
        hours=24 * _days(trials),
        background_hours=sum(map(background_s, tested)) / 3600,
    )


def _model(trials: Sequence[Trial], name: str) -> ModelSection:
    """Folds may pick different channels. The set picked most often stands for them."""
    models = {id(trial.model): trial.model for trial in trials}.values()
    channels, folds = Counter(model.channels for model in models).most_common(1)[0]
    return ModelSection(
        name=name,
        tflite_bytes=max((m.tflite_bytes for m in models if m.tflite_bytes), default=None),
        channels=list(channels),
        electrodes=electrodes_of(channels),
        folds=len(models),
        folds_with_these_channels=folds,
    )


def _days(trials: Sequence[Trial]) -> float:
    return sum(trial.outcome.scored.seconds for trial in trials) / 86400


def _events_at(threshold: float, trials: Sequence[Trial]) -> EventScores:
    return event_scores([t.score(replace(t.model.alarm_rule, threshold=threshold)) for t in trials])


def _mean_point(points: Sequence[CurvePoint]) -> CurvePoint:
    return {**combine_patients(points), "threshold": points[0]["threshold"]}


def _event_intervals(trials: Sequence[Trial]) -> dict[str, Interval]:
    events = event_scores(outcomes := [trial.outcome for trial in trials])
    return {
        "sensitivity": intervals.of_share(events["detected"], events["seizures"]),
        "false_alarms_per_day": intervals.of_rate(events["false_alarms"], _days(trials)),
        "delay_s_median": intervals.of_median(delays_s(outcomes)),
    }


def _window_intervals(trials: Sequence[Trial]) -> dict[str, Interval]:
    """Neighbouring windows are alike, so it is whole records that are resampled."""
    counts = []
    for trial in trials:
        labels, probabilities = labelled_windows([trial])
        right = (probabilities >= trial.model.alarm_rule.threshold) == labels
        counts.append([(right[kind].sum(), kind.sum()) for kind in (labels, ~labels)])
    rights, wholes = np.moveaxis(np.array(counts), -1, 0)
    return {
        "sensitivity": intervals.of_ratios(rights[:, :1], wholes[:, :1]),
        "specificity": intervals.of_ratios(rights[:, 1:], wholes[:, 1:]),
        "balanced_accuracy": intervals.of_ratios(rights, wholes),
    }


def _cohort_intervals(
    cohort: Figures, patients: Mapping[str, PatientFigures], trials: Sequence[Trial]
) -> dict[str, dict[str, Interval]]:
    """Resampling persons misses the doubt that is left when all score alike, and pooling their
    events misses how much they differ. So each interval spans both.
    """
    person_of = {trial.recording.patient: trial.recording.person for trial in trials}
    pooled, upper = _event_intervals(trials), cohort["events"]["false_alarms_per_day_upper"]

    def interval(section: str, name: str) -> Interval:
        persons: dict[str, list[float]] = {}
        for patient, figures in patients.items():
            if (value := _figure(figures, section, name)) is not None:
                persons.setdefault(person_of[patient], []).append(value)
        sums, counts = (np.array([[f(v)] for v in persons.values()]) for f in (sum, len))
        values = [value for own in persons.values() for value in own]
        other = pooled[name] if section == "events" else intervals.of_mean_share(values)
        mean = _figure(cohort, section, name)
        bound = [upper] if name == "false_alarms_per_day" and upper is not None else None
        return intervals.spanning(mean, intervals.of_ratios(sums, counts), other, bound)

    return {
        section: {name: interval(section, name) for name in names}
        for section, names in cohort["intervals"].items()
    }


def _figure(figures: Figures, section: str, name: str) -> float | None:
    return cast(Mapping[str, Mapping[str, float | None]], figures)[section][name]
