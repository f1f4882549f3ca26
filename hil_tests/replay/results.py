"""What is kept of one record's replay: small enough for a thousand hours, and fit to be stored."""

from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import NDArray

from edge_runtime.detection.alarm import Span, alarm_spans
from firmware_bridge.protocol.messages import Decision
from firmware_bridge.protocol.replies import Stopped
from hil_tests.faults.schedule import Hit
from hil_tests.schema import FaultCost, TargetSection
from ictalink_train.data.records import Recording

DECISION = np.dtype([("decided", "?"), ("output", "i1"), ("positive", "?"), ("alarm", "?")])
LATENCIES = ("wire", "queue", "features", "inference", "device", "sample_to_decision")
WINDOW = np.dtype(
    [
        ("device", DECISION),
        ("host", DECISION),  # Given the samples that the faults let through.
        ("probability", "f4"),
        ("ms", [(name, "f4") for name in LATENCIES]),
        ("late_ms", "f4"),
        ("warm_up", "?"),
    ]
)
"""One second of a record. The floats are NaN where the device's decision did not come."""


def as_array(decisions: Sequence[Decision], count: int) -> NDArray[np.void]:
    """One DECISION for each of `count` windows."""
    table = np.zeros(count, DECISION)
    inside = [decision for decision in decisions if decision.window < count]
    table[[d.window for d in inside]] = [(True, d.output, d.positive, d.alarm) for d in inside]
    return table


def spans_of(decisions: NDArray[np.void], recording: Recording) -> list[Span]:
    return alarm_spans(np.flatnonzero(decisions["alarm"]).tolist(), recording.file.duration_s)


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
    samples_lost_to_faults: int = 0
    device: str = "unnamed"
    """Its name among those of the replay."""
    costs: dict[str, FaultCost] = field(default_factory=dict)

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
        return spans_of(self.windows["device"], self.recording)

    @property
    def decided(self) -> NDArray[np.bool_]:
        return np.asarray(~np.isnan(self.probabilities()))

    def probabilities(self) -> NDArray[np.float64]:
        """One for every second of the record. A second without a decision has NaN."""
        return self.windows["probability"].astype(np.float64)
