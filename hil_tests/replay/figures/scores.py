"""The sections of report.json on the data, the model and its scores."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import asdict

from hil_tests.replay.figures.preictal import research_section
from hil_tests.replay.results import RecordReplay
from hil_tests.replay.selection import Selection
from hil_tests.schema import DetectorSections, Origin, Switch
from ictalink_train.data.electrodes import electrodes_of
from ictalink_train.fitting.splits import seen_by_starter
from ictalink_train.scoring.prediction import Prediction, score_windows
from ictalink_train.scoring.schema import WindowScores
from ictalink_train.scoring.scorer import (
    background_windows,
    combine_patients,
    event_scores,
    score_recording,
)

_MOST_FLAT_SHARE = 0.1


def patient_sections(
    replays: Sequence[RecordReplay], selection: Selection, planned: str | None
) -> DetectorSections:
    """`planned` is the checksum of a bundle that the replay itself flashed midway."""
    file, spec = selection.file, selection.file.bundle.spec
    recordings = [replay.recording for replay in replays]
    scores = [score_recording(r.recording, r.alarms, r.decided) for r in replays]
    calm_s = sum(int((background_windows(r.recording) & r.decided).sum()) for r in replays)
    sections: DetectorSections = {
        "data": {
            "kind": _origin(any(r.file.simulated for r in recordings)),
            "patient": recordings[0].patient,
            "train_records": list(spec.training.records),
            "test_records": [recording.name for recording in recordings],
            "test_records_trained_on": list(selection.trained_on),
            "seen_by_starter": seen_by_starter(spec.starter_people, recordings),
            "records_left_out": list(selection.records_left_out),
            "records_flat": [
                recording.name
                for recording in selection.recordings  # As stored: a flat fault is asked for.
                if recording.file.flat_seconds() > _MOST_FLAT_SHARE * recording.seconds
            ],
            "hours": sum(recording.file.duration_s for recording in recordings) / 3600,
            "background_hours": calm_s / 3600,
        },
        "model": {
            "name": spec.model,
            "bundle_sha256": file.sha256,
            "tflite_bytes": len(file.bundle.tflite),
            "channels": list(spec.front_end.channels),
            "electrodes": electrodes_of(spec.front_end.channels),
            "patient": spec.training.patient,
            "alarm_rule": asdict(spec.rule),
            "trained_on": _origin(spec.training.simulated),
        },
        "events": event_scores(scores),
        "windows": _windows(replays, spec.rule.threshold),
        "switches": list(_switches(replays, file.sha256, planned)),
        "records": [score.describe(r) for r, score in zip(recordings, scores, strict=True)],
    }
    if spec.preictal_s:
        sections["research"] = research_section(file.bundle, recordings)
    return sections


def cohort_sections(patients: Sequence[DetectorSections]) -> DetectorSections:
    """What belongs to one bundle is None here, and stands under `patients`."""
    data, models = [p["data"] for p in patients], [p["model"] for p in patients]
    return {
        "data": {
            "kind": _origin(any(d["kind"] == "simulated" for d in data)),
            "patient": None,
            "train_records": _joined(d["train_records"] for d in data),
            "test_records": _joined(d["test_records"] for d in data),
            "test_records_trained_on": _joined(d["test_records_trained_on"] for d in data),
            "seen_by_starter": _joined(d["seen_by_starter"] for d in data),
            "records_left_out": _joined(d["records_left_out"] for d in data),
            "records_flat": _joined(d["records_flat"] for d in data),
            "hours": sum(d["hours"] for d in data),
            "background_hours": sum(d["background_hours"] for d in data),
        },
        "model": {
            "name": ", ".join(dict.fromkeys(model["name"] for model in models)),
            "bundle_sha256": None,
            "patient": None,
            "alarm_rule": None,
            "tflite_bytes": max(model["tflite_bytes"] for model in models),
            "channels": _joined(model["channels"] for model in models),
            "electrodes": _joined(model["electrodes"] for model in models),
            "trained_on": _origin(any(model["trained_on"] == "simulated" for model in models)),
        },
        "events": combine_patients([patient["events"] for patient in patients]),
        "windows": combine_patients([patient["windows"] for patient in patients]),
        "switches": [switch for patient in patients for switch in patient["switches"]],
    }


def _origin(simulated: bool) -> Origin:
    return "simulated" if simulated else "real"


def _joined(lists: Iterable[list[str]]) -> list[str]:
    return list(dict.fromkeys(name for names in lists for name in names))


def _windows(replays: Sequence[RecordReplay], threshold: float) -> WindowScores:
    return score_windows([Prediction(r.recording, r.probabilities()) for r in replays], threshold)


def _switches(
    replays: Sequence[RecordReplay], running: str, planned: str | None
) -> Iterator[Switch]:
    for replay in replays:
        for window, sha256 in replay.measured.bundles:
            if sha256 != running or (window and sha256 == planned):
                yield {
                    "record": replay.recording.name,
                    "window": window,
                    "bundle_sha256": sha256,
                    "planned": sha256 == planned,
                    "during": 0 < window < len(replay.windows),
                }
            running = sha256
