"""What `inspect_data` returns. docs/detector/data.md explains each key."""

from typing import Literal, TypedDict


class LeftOut(TypedDict):
    channel: str
    reason: str


class RecordDescription(TypedDict):
    """Each stretch is `[start_s, end_s]`. `seizures` is None for a record without labels."""

    name: str
    patient: str
    channels: list[str]
    rate_hz: float | None
    duration_s: float | None
    seizures: list[list[float]] | None
    false_alarms: list[list[float]]
    ignored: list[list[float]]
    label_file: str | None
    words: dict[str, Literal["seizure", "passed_over", "unclear"]]
    gaps: list[list[float]]
    left_out: list[LeftOut]
    warnings: list[str]
    present: bool
    simulated: bool | None
    problem: str | None
    mapping: dict[str, str | None]


class UnreadFile(TypedDict):
    file: str
    reason: str


class Inspection(TypedDict):
    records: list[RecordDescription]
    unread: list[UnreadFile]
