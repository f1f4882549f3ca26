"""What `ictalink show` tells of a bundle. It needs only the standard library."""

from typing import Literal, TypedDict


class LayerSection(TypedDict):
    """As the engine runs it. `operations` are multiplications with a weight, for one window."""

    operator: str
    output_shape: list[int]
    weights: int
    operations: int


class FrontEndSection(TypedDict):
    channels: list[str]
    transform: dict[str, object]
    context_s: int
    means_s: list[int]
    filters: dict[str, object] | None
    shape: list[int]


class RuleSection(TypedDict):
    threshold: float
    votes: int
    span: int
    hold_s: int
    smoothing_s: int
    refractory_s: int
    text: str


class TrainingSection(TypedDict):
    patient: str
    records: dict[str, str]
    """Each record's name, with the fingerprint of its signal."""
    simulated: bool
    lowest_rate_hz: float
    seed: int


class StepSection(TypedDict):
    command: str
    versions: dict[str, str]
    options: dict[str, str | float]


class Description(TypedDict):
    """`layers` and their sums are None if this install cannot read the bundle's model file."""

    model: str
    sha256: str
    release: int
    bytes: dict[Literal["bundle", "tflite", "onnx"], int]
    front_end: FrontEndSection
    layers: list[LayerSection] | None
    weights: int | None
    operations: int | None
    alarm_rule: RuleSection
    false_alarms: str | None
    training: TrainingSection
    tuned_on: list[str]
    made_with: list[StepSection]
