"""What `collect` returns, and summary.json holds. docs/wearing/recording.md defines each field."""

from typing import Literal, TypedDict


class Hours(TypedDict):
    hours_monitored: float
    hours_blind: float
    hours_recorded: float


class RunRow(Hours):
    run: int
    date: str | None
    files: int
    stopped: bool


class EventRow(TypedDict):
    """Its keys are the columns of diary.tsv."""

    id: str
    kind: Literal["alarm", "mark"]
    run: int
    start_s: float
    end_s: float | None
    date: str | None
    cancelled: bool
    review: str | None
    missed: bool
    file: str | None
    onset_s: float | None
    note: str
    outcome: str
    date_checked: bool
    length: str | None
    shortest_s: float | None
    longest_s: float | None


class BlindRow(TypedDict):
    state: str
    reason: str
    hours: float


class Counts(TypedDict):
    alarms: int
    marks: int
    confirmed_alarms: int
    false_alarms: int
    missed_seizures: int
    unreviewed: int
    marked_seizures: int
    duplicate_marks: int
    dismissed_marks: int
    unsure: int
    seizures: int


class Summary(Hours):
    format: str
    patient: str
    since: str | None
    until: str | None
    hours_off: float | None
    blind: list[BlindRow]
    counts: Counts
    events: list[EventRow]
    runs: list[RunRow]
    warnings: list[str]
