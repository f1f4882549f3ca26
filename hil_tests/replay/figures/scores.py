"""The sections of report.json on the data, the model and its scores."""

from collections.abc import Sequence
from dataclasses import asdict
from typing import Any

import numpy as np

from hil_tests.replay.figures.preictal import research_section
from hil_tests.replay.results import RecordReplay
from hil_tests.replay.selection import Case
from ictalink_train.data.electrodes import electrodes_of
from ictalink_train.scoring.schema import WindowScores
from ictalink_train.scoring.scorer import (
    combine_patients,
    event_scores,
    score_recording,
    window_scores,
)


def patient_sections(
    replays: Sequence[RecordReplay], case: Case, planned: str | None
) -> dict[str, Any]:
    """`planned` is the checksum of a bundle that the replay itself flashed midway."""
    file, spec = case.file, case.file.bundle.spec
    recordings = [replay.recording for replay in replays]
    scores = [score_recording(replay.recording, replay.alarms) for replay in replays]
    return {
        "data": {
            "kind": "simulated" if any(r.file.simulated for r in recordings) else "real",
            "patient": recordings[0].patient,
            "train_records": list(spec.training.records),
            "test_records": [recording.name for recording in recordings],
            "test_records_trained_on": list(case.trained_on),
            "hours": sum(recording.file.duration_s for recording in recordings) / 3600,
        },
        "model": {
            "name": spec.model,
            "bundle_sha256": file.sha256,
            "tflite_bytes": len(file.bundle.tflite),
            "channels": list(spec.front_end.channels),
            "electrodes": electrodes_of(spec.front_end.channels),
            "patient": spec.training.patient,
            "alarm_rule": asdict(spec.rule),
            "trained_on": "simulated" if spec.training.simulated else "real",
        },
        "events": event_scores(scores),
        "windows": _windows(replays, spec.rule.threshold),
        **research_section(file.bundle, recordings),
        "switches": _switches(replays, file.sha256, planned),
        "records": [score.describe(r) for r, score in zip(recordings, scores, strict=True)],
    }


def cohort_sections(patients: dict[str, dict[str, Any]]) -> dict[str, Any]:
    """What belongs to one bundle is None here, and stands under `patients`."""

    def each(section: str, key: str) -> list[Any]:
        return [patient[section][key] for patient in patients.values()]

    def joined(section: str, key: str) -> list[Any]:
        return list(dict.fromkeys(item for items in each(section, key) for item in items))

    def kind(section: str, key: str) -> str:
        return "simulated" if "simulated" in each(section, key) else "real"

    lists = ("train_records", "test_records", "test_records_trained_on")
    return {
        "data": {
            "kind": kind("data", "kind"),
            "patient": None,
            **{key: joined("data", key) for key in lists},
            "hours": sum(each("data", "hours")),
        },
        "model": {
            "name": ", ".join(dict.fromkeys(each("model", "name"))),
            **dict.fromkeys(("bundle_sha256", "patient", "alarm_rule")),
            "tflite_bytes": max(each("model", "tflite_bytes")),
            **{key: joined("model", key) for key in ("channels", "electrodes")},
            "trained_on": kind("model", "trained_on"),
        },
        **{
            section: combine_patients([patient[section] for patient in patients.values()])
            for section in ("events", "windows")
        },
        "switches": [switch for patient in patients.values() for switch in patient["switches"]],
    }


def _windows(replays: Sequence[RecordReplay], threshold: float) -> WindowScores:
    labels = np.concatenate([replay.recording.window_labels() for replay in replays])
    # A second without a decision warned nobody, so it counts as "no seizure".
    probabilities = np.nan_to_num(np.concatenate([replay.probabilities() for replay in replays]))
    return window_scores(labels, probabilities, threshold)


def _switches(
    replays: Sequence[RecordReplay], running: str, planned: str | None
) -> list[dict[str, Any]]:
    switches = []
    for replay in replays:
        for window, sha256 in replay.account.bundles:
            if sha256 != running or (window and sha256 == planned):
                where = {"record": replay.recording.name, "window": window}
                during = 0 < window < len(replay.windows)
                switches.append(
                    where
                    | {"bundle_sha256": sha256, "planned": sha256 == planned, "during": during}
                )
            running = sha256
    return switches
