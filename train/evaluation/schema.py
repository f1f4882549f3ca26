"""What `evaluate` returns and writes as report.json. docs/detector/evaluation.md defines it."""

from typing import TypedDict

from ictalink_train.scoring.schema import EventScores, RecordSection, Scores


class _Preictal(TypedDict, total=False):
    preictal_s: int


class EvaluationSection(_Preictal):
    protocol: str
    model: str
    seed: int
    false_alarms_per_day: float
    software: str


class DataSection(TypedDict):
    kind: str
    train_records: list[str]
    test_records: list[str]
    hours: float
    background_hours: float


class ModelSection(TypedDict):
    name: str
    tflite_bytes: int | None
    channels: list[str]
    electrodes: list[str]
    folds: int
    folds_with_these_channels: int


class CurvePoint(EventScores):
    threshold: float


class TestedRecord(RecordSection):
    fold: str


class FoldSection(TypedDict):
    name: str
    train_records: list[str]
    test_records: list[str]
    channels: list[str]
    alarm_rule: dict[str, float]
    bundle_sha256: str | None
    warnings: list[str]


class Figures(Scores):
    """`intervals` holds [low, high] by section and figure."""

    data: DataSection
    model: ModelSection
    intervals: dict[str, dict[str, list[float] | None]]
    curve: list[CurvePoint]


class PatientFigures(Figures):
    records: list[TestedRecord]


class EvaluationReport(Figures):
    format: str
    evaluation: EvaluationSection
    patients: dict[str, PatientFigures]
    folds: list[FoldSection]
    warnings: list[str]
    events_files: list[str]
