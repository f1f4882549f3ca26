"""What `replay`, `run` and `compare` return. docs/reference/report.md explains every key."""

from typing import Literal, TypedDict

from ictalink_train.scoring.schema import Quantization, RecordSection, Scores

ASPECTS = ("missed seizures", "false alarms")
"""A detector is judged once both are limited: an alarm stuck on or off meets either."""

Origin = Literal["real", "simulated"]


class _LaterData(TypedDict, total=False):
    """The reports of the first releases lack these."""

    seen_by_starter: list[str]
    records_left_out: list[str]
    records_flat: list[str]


class Data(_LaterData):
    kind: Origin
    patient: str | None
    train_records: list[str]
    test_records: list[str]
    test_records_trained_on: list[str]
    background_hours: float
    hours: float


class Model(TypedDict):
    name: str
    bundle_sha256: str | None
    tflite_bytes: int
    channels: list[str]
    electrodes: list[str]
    patient: str | None
    alarm_rule: dict[str, float] | None
    trained_on: Origin


class Switch(TypedDict):
    record: str
    window: int
    bundle_sha256: str
    planned: bool
    during: bool


class Research(TypedDict):
    preictal_s: int
    stages: list[str]
    confusion: list[list[int]]
    balanced_accuracy: float | None
    preictal_auroc: float | None


class _Optional(TypedDict, total=False):
    records: list[RecordSection]
    research: Research
    quantization: Quantization
    patients: dict[str, "ReplayReport"]
    folder: str
    left_out: list[str]
    devices: dict[str, "BoardFigures"]
    boards: dict[str, "BoardFigures"]


class DetectorSections(Scores, _Optional):
    data: Data
    model: Model
    switches: list[Switch]


class TargetSection(TypedDict):
    kind: str
    machine: str
    board: str | None
    engine: str
    software: str
    provider: str | None
    provider_fallback: str | None
    port: str | None
    baud: int
    paced: bool
    paced_in_software: bool


class Percentiles(TypedDict):
    p50: float | None
    p99: float | None
    max: float | None


class Timing(TypedDict):
    deadline_ms: float
    deadlines_missed: int
    late_decisions: int
    warm_up_windows: int
    warm_up_ms_max: float | None


class Memory(TypedDict):
    rss_peak: float | None
    rss_growth: float | None


class System(TypedDict):
    cpu_percent: float | None
    cpu_percent_real_time: float | None
    temperature_c: float | None
    throttled: bool | None
    power_w: float | None


class LinkSection(TypedDict):
    samples_sent: int
    samples_received: int
    samples_lost: int
    samples_lost_to_faults: int
    samples_intact: bool | None
    gaps: int
    bad_frames: int
    seconds_blind: int
    channels_sent: int
    encoding: str
    compression_ratio: float | None
    speed: float | Literal["max"]
    realtime_factor: float
    predicted_s: float
    elapsed_s: float
    records_resumed: int
    seed: int


class Difference(TypedDict):
    record: str
    window: int
    device: int | None
    host: int | None


class Parity(TypedDict):
    windows_compared: int
    windows_differing: int
    windows_missing: int
    windows_unexpected: int
    alarm_windows_differing: int
    differing: list[Difference]
    max_output_steps: int | None
    host_engine: str
    host_machine: str


class HarmCounts(TypedDict):
    seconds_blind: int
    deadlines_missed: int
    windows_changed: int
    seizures_missed: int
    false_alarms_added: int


class JointCost(HarmCounts):
    """The part of a fault's cost that needed the other `faults` too."""

    faults: list[str]
    delay_added_s: float


class FaultCost(HarmCounts):
    fault: str
    electrodes: list[str]
    hits: int
    samples_lost: int
    delay_added_s: float | None
    longest_blind_s: int
    recovery_s: float | None
    together: JointCost | None


class DeviceSections(TypedDict):
    target: TargetSection
    targets: list[TargetSection]
    latency_ms: dict[str, Percentiles]
    timing: Timing
    memory_mb: Memory
    system: System
    link: LinkSection
    parity: Parity
    faults: dict[str, FaultCost]


class BoardFigures(DeviceSections):
    """One of several devices, or all those of one kind."""

    devices: list[str]
    records: list[str]
    hours: float


class LimitResult(TypedDict):
    figure: str
    min: float | None
    max: float | None
    value: float | None
    passed: bool
    text: str


class Check(TypedDict):
    name: str
    passed: bool
    text: str


class Verdict(TypedDict):
    passed: bool
    result: str
    unjudged: list[str]
    doubts: list[str]
    cohort_passed: bool | None
    summary: str
    checks: list[Check]
    caveats: list[str]


class Figures(DetectorSections, DeviceSections):
    """All that was measured, before it is judged."""

    format: str
    date: str
    dropouts: list[str]


class ReplayReport(Figures):
    """A cohort's has `patients`, each with a `folder`, in place of `records`."""

    budget: list[LimitResult]
    verdict: Verdict


class Forecast(TypedDict):
    records: int
    hours: float
    predicted_s: float


class ComparedFigure(TypedDict):
    figure: str
    a: float | None
    b: float | None
    verdict: str | None


class _Change(TypedDict):
    patient: str | None
    record: str
    start_s: float
    change: str


class SeizureChange(_Change):
    delay_s_a: float | None
    delay_s_b: float | None


class FalseAlarmChange(_Change):
    end_s: float


class Comparison(TypedDict):
    format: str
    a: dict[str, object]
    b: dict[str, object]
    figures: list[ComparedFigure]
    seizures: list[SeizureChange]
    false_alarms: list[FalseAlarmChange]
    regressions: list[str]
    notes: list[str]
