"""The content of an evaluation's report.json."""

from collections.abc import Sequence
from dataclasses import asdict

from ictalink_train.data.dataset import listing
from ictalink_train.evaluation.events import TREES, events_path
from ictalink_train.evaluation.figures import cohort_figures, patient_figures
from ictalink_train.evaluation.protocols import Plan
from ictalink_train.evaluation.schema import EvaluationReport, EvaluationSection, FoldSection
from ictalink_train.evaluation.trials import Trial
from ictalink_train.scoring.scorer import CHANCE_FROM, REPORT_FORMAT

# With no false alarm at all, 95% confidence in a rate takes three times its mean interval.
_INTERVALS_FOR_A_RATE = 3
_FOLD_WARNINGS = 5


def build_report(plan: Plan, trials: Sequence[Trial], asked: EvaluationSection) -> EvaluationReport:
    patients = {
        name: patient_figures([t for t in trials if t.recording.patient == name], asked["model"])
        for name in dict.fromkeys(trial.recording.patient for trial in trials)
    }
    report: EvaluationReport = {
        "format": str(REPORT_FORMAT),
        "evaluation": asked,
        **cohort_figures(patients, trials, asked["model"]),
        "patients": patients,
        "folds": [_fold(trial) for trial in {id(t.fold): t for t in trials}.values()],
        "warnings": list(plan.notes),
        "events_files": [
            (tree / events_path(trial.recording)).as_posix() for trial in trials for tree in TREES
        ],
    }
    report["warnings"] += _warnings(report)
    return report


def _fold(trial: Trial) -> FoldSection:
    return FoldSection(
        name=trial.fold.name,
        train_records=[recording.name for recording in trial.fold.split.train],
        test_records=[recording.name for recording in trial.fold.split.test],
        channels=list(trial.model.channels),
        alarm_rule=asdict(trial.model.alarm_rule),
        bundle_sha256=trial.model.bundle_sha256,
        warnings=list(trial.model.warnings),
    )


def _warnings(report: EvaluationReport) -> list[str]:
    target = report["evaluation"]["false_alarms_per_day"] or 1
    needed_hours = max(24 * _INTERVALS_FOR_A_RATE / target, 24)
    hours = report["data"]["background_hours"]
    short = [
        n for n, p in report["patients"].items() if p["data"]["background_hours"] < needed_hours
    ]
    dead = [fold["name"] for fold in report["folds"] if fold["bundle_sha256"] is None]
    warned: dict[str, list[str]] = {}
    for fold in report["folds"]:
        for text in fold["warnings"]:
            warned.setdefault(text, []).append(fold["name"])
    flagged = 1 - (1 if (s := report["windows"]["specificity"]) is None else s)
    warnings = []
    if report["data"]["kind"] == "simulated":
        warnings.append("The EEG is simulated: these scores say nothing about real patients.")
    if hours < needed_hours:
        warnings.append(
            f"The background is too short to support a false-alarm rate: {hours:.2f} h lie outside "
            f"the seizures and their tolerance, and showing {target:g} a day takes "
            f"{needed_hours:.0f} h. Read the event scores together with window specificity."
        )
    elif short:
        warnings.append(
            f"The background of {listing(short)} is too short to support a false-alarm rate for "
            f"each alone: showing {target:g} a day takes {needed_hours:.0f} h."
        )
    if flagged > CHANCE_FROM:
        warnings.append(
            f"The models take {flagged:.0%} of the other seconds for seizure, so they would detect "
            "seizures by chance too."
        )
    if dead:
        warnings.append(
            f"Quantization refused the model of {listing(dead)}. Those records count as tested "
            "with a detector that never raised an alarm."
        )
    for text, names in list(warned.items())[:_FOLD_WARNINGS]:
        warnings.append(f"In fold {listing(names, 3)}: {text.rstrip('.')}.")
    if len(warned) > _FOLD_WARNINGS:
        warnings.append(f"report.json lists {len(warned) - _FOLD_WARNINGS} more under its folds.")
    return warnings
