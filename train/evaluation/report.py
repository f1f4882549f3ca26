"""The content of an evaluation's report.json."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import asdict
from typing import Any

from ictalink_train.data.dataset import listing
from ictalink_train.data.electrodes import electrodes_of
from ictalink_train.evaluation.figures import Figures, cohort_figures, patient_figures
from ictalink_train.evaluation.protocols import Plan
from ictalink_train.evaluation.results import FoldResult
from ictalink_train.evaluation.trials import Trial
from ictalink_train.scoring.scorer import CHANCE_FROM, REPORT_FORMAT

# With no false alarm at all, 95% confidence in a rate takes three times its mean interval.
_INTERVALS_FOR_A_RATE = 3
_FOLD_WARNINGS = 5


def build_report(
    plan: Plan, results: Sequence[FoldResult], trials: Sequence[Trial], settings: dict[str, Any]
) -> dict[str, Any]:
    """`settings` holds `model`, `seed` and `false_alarms_per_day`, and whatever else is to show."""
    names = dict.fromkeys(trial.recording.patient for trial in trials)
    patients = {
        name: patient_figures([trial for trial in trials if trial.recording.patient == name])
        for name in names
    }
    for name, figures in patients.items():
        own = [
            result
            for fold, result in zip(plan.folds, results, strict=True)
            if any(recording.patient == name for recording in fold.split.test)
        ]
        figures["model"] = _model(settings["model"], own)
    report = {
        "format": REPORT_FORMAT,
        "evaluation": {"protocol": plan.protocol, **settings},
        "model": _model(settings["model"], results),
        **cohort_figures(patients, trials),
        "patients": patients,
        "folds": [
            {
                "name": fold.name,
                "train_records": [recording.name for recording in fold.split.train],
                "test_records": [recording.name for recording in fold.split.test],
                "channels": list(result.channels),
                "alarm_rule": asdict(result.rule),
                "bundle_sha256": result.bundle_sha256,
                "warnings": list(result.warnings),
            }
            for fold, result in zip(plan.folds, results, strict=True)
        ],
    }
    return {**report, "warnings": [*plan.notes, *_warnings(report)]}


def _model(name: str, results: Sequence[FoldResult]) -> Figures:
    """Folds may pick different channels. The set picked most often stands for them."""
    channels, folds = Counter(result.channels for result in results).most_common(1)[0]
    return {
        "name": name,
        "tflite_bytes": max((r.tflite_bytes for r in results if r.tflite_bytes), default=None),
        "channels": list(channels),
        "electrodes": electrodes_of(channels),
        "folds": len(results),
        "folds_with_these_channels": folds,
    }


def _warnings(report: dict[str, Any]) -> list[str]:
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
