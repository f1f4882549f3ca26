"""The JSON objects that a device sends. A key that an older release lacks is optional."""

from typing import Literal, TypedDict

State = Literal["monitoring", "seizure_alarm", "poor_signal", "not_monitoring"]
Flaw = Literal["flat", "railed", "noisy"]


class Memory(TypedDict):
    rss_mb: float | None
    rss_peak_mb: float | None


class WearerStatus(TypedDict, total=False):
    """What a worn device adds to its status."""

    state: State
    reason: str | None
    electrodes: dict[str, Flaw]
    troubles: list[str]
    samples_lost: int
    samples_bridged: int
    messages_waiting: int


class FalseAlarmStatus(TypedDict):
    """What the running bundle says of its false alarms. The figures are None if it is silent."""

    count: int | None
    hours: float | None
    upper_per_day: float | None
    target_per_day: float | None
    target_shown: bool
    text: str


class _LaterStatus(TypedDict, total=False):
    false_alarms: FalseAlarmStatus | None
    encodings: list[str]
    provider: str | None
    provider_fallback: str | None
    release: int | None
    slot: str | None
    signed_by: str | None
    on_trial: bool | None
    previous_sha256: str | None
    upload_sha256: str | None
    trusted_keys: list[str]
    challenge: str
    read_challenge: str
    notice: str | None
    device_id: str | None
    wearer: str | None
    patient: str | None
    suits_wearer: bool | None


class Status(_LaterStatus, WearerStatus, Memory):
    """What a device is, and what it runs. docs/reference/protocol.md explains each key."""

    protocol: int
    software: str
    machine: str
    board: str | None
    engine: str
    bundle_sha256: str | None
    model: str | None
    channels: list[str] | None
    simulated: bool | None
    problem: str | None


class _Bundled(TypedDict, total=False):
    bundle_sha256: str


class Started(_Bundled):
    window_bytes: int


class Telemetry(_Bundled, Memory):
    window: int


class _LaterStopped(TypedDict, total=False):
    samples_crc32: int
    cpu_s: float
    elapsed_s: float
    temperature_c: float | None
    throttled: bool | None
    power_w: float | None


class Stopped(_LaterStopped, Memory):
    samples_received: int
    gaps: int
    windows: int
    bad_frames: int


class Log(TypedDict):
    lines: list[str]


class Offset(TypedDict):
    offset: int


class DeviceRow(TypedDict):
    """How a command went on one of several devices. `status` is the last that it gave."""

    name: str
    port: str
    result: str
    problem: str | None
    exit_code: int
    status: Status | None


class Statuses(Status, total=False):
    """One device's status or, where several were named, only a row for each of the `devices`."""

    devices: list[DeviceRow]


class SurveyedPort(TypedDict):
    """A serial port, with the `status` of the device behind it or the `problem` with it."""

    port: str
    description: str
    status: Status | None
    problem: str | None


class Survey(TypedDict):
    ports: list[SurveyedPort]
