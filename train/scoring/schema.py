"""Scores, as every report holds them. An undefined figure is None. Needs no other library."""

from typing import TypedDict


class _Evidence(TypedDict, total=False):
    """Every new report and checkpoint has these. Those of the first releases lack them."""

    hours: float
    false_alarms_per_day_upper: float | None
    early_alarms: int
    alarm_share: float | None
    alarm_share_outside_seizures: float | None


class EventScores(_Evidence):
    seizures: int
    detected: int
    false_alarms: int
    sensitivity: float | None
    false_alarms_per_day: float | None
    delay_s_median: float | None


class WindowScores(TypedDict):
    count: int
    sensitivity: float | None
    specificity: float | None
    balanced_accuracy: float | None
    auroc: float | None


class Scores(TypedDict):
    events: EventScores
    windows: WindowScores


class SeizureSection(TypedDict):
    """`delay_s` is None for a miss, and negative for an alarm before the labelled onset.

    The counts in `events` take a seizure of over 300 s as several `parts`.
    """

    start_s: float
    end_s: float
    delay_s: float | None
    parts: int
    parts_detected: int


class RecordSection(TypedDict):
    """`alarms` are as raised, and `false_alarms` as counted, after merging."""

    name: str
    duration_s: float
    seizures: list[SeizureSection]
    alarms: list[list[float]]
    false_alarms: list[list[float]]


class FineTuning(TypedDict):
    """A checkpoint beside the one that was fine-tuned from it, on records that neither learnt."""

    records: list[str]
    held_out: str
    old: Scores
    new: Scores


class Quantization(TypedDict):
    """A bundle beside the float network that it was made from, on the same windows."""

    windows_from: str
    float: WindowScores
    int8: WindowScores


class RuleScores(Scores):
    alarm_rule: dict[str, float]


class LostSeizure(TypedDict):
    record: str
    start_s: float


class Tuning(TypedDict):
    """A bundle's old alarm rule beside its new one, on the records that the new one was set on.

    `target_met` is None if there were no records. `false_alarms` is what the bundle now says.
    """

    records: list[str]
    records_trained_on: list[str]
    false_alarms_per_day: float
    target_met: bool | None
    before: RuleScores
    after: RuleScores
    seizures_lost: list[LostSeizure]
    false_alarms: str
    bundle_sha256: str


class Packing(TypedDict):
    """A bundle beside the model file that was packed into it, on the same windows."""

    quantized: bool
    """False if the file was int8 already, and has kept its weights."""
    files: list[str]
    alarm_rule: str
    windows_from: str
    original: WindowScores
    packed: WindowScores
    windows_changed: int
    largest_change: float
    """Of a probability."""
