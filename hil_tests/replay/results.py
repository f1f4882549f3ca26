"""What is kept of one record's replay: small enough for a thousand hours, and fit to be stored."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from edge_runtime.detection.alarm import Span, alarm_spans
from firmware_bridge.protocol.replies import Stopped
from hil_tests.faults.schedule import Hit
from hil_tests.schema import TargetSection
from ictalink_train.data.records import Recording

DECISION = np.dtype([("decided", "?"), ("output", "i1"), ("positive", "?"), ("alarm", "?")])
LATENCIES = ("wire", "queue", "features", "inference", "device", "sample_to_decision")
WINDOW = np.dtype(
    [
        ("device", DECISION),
        ("host", DECISION),  # Given the samples that the faults let through.
        ("clean", DECISION),  # The host's, without any fault.
        ("probability", "f4"),
        ("ms", [(name, "f4") for name in LATENCIES]),
        ("late_ms", "f4"),
        ("warm_up", "?"),
    ]
)
"""One second of a record. The floats are NaN where the device's decision did not come."""


@dataclass(frozen=True)
class Measurements:
    """The rest of a record's replay, as plain data."""

    target: TargetSection
    host_engine: str
    encoding: str
    summaries: list[Stopped]
    """The device's own, one for each time that it was started."""
    checksums: list[int]
    memory: list[tuple[str, float, float, bool]]
    """The device's `life`, the second of the record, resident MB, and whether it had warmed up."""
    bundles: list[tuple[int, str]]
    """Each bundle that decided, after the number of its first window."""
    hits: list[Hit]
    sample_bytes: int
    encoded_bytes: int
    bad_replies: int
    elapsed_s: float

    @property
    def samples_received(self) -> int:
        return sum(summary["samples_received"] for summary in self.summaries)


@dataclass(frozen=True)
class RecordReplay:
    """`recording` reads back as it was delivered, with any faults of the signal."""

    recording: Recording
    windows: NDArray[np.void]
    measured: Measurements
    resumed: bool = False

    @property
    def alarms(self) -> list[Span]:
        return self.alarms_of("device")

    def alarms_of(self, who: str) -> list[Span]:
        windows = np.flatnonzero(self.windows[who]["alarm"]).tolist()
        return alarm_spans(windows, self.recording.file.duration_s)

    def probabilities(self) -> NDArray[np.float64]:
        """One for every second of the record. A second without a decision has NaN."""
        return self.windows["probability"].astype(np.float64)
