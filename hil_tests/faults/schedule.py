"""When each fault strikes a record. All of it follows from the seed, and nothing from a clock."""

import hashlib
import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field

import numpy as np

from edge_runtime.detection.alarm import Span
from hil_tests.faults.kinds import Fault
from ictalink_train.data.records import Recording


@dataclass(frozen=True)
class Strike:
    """A stretch of one record, in seconds, in which a fault is at work."""

    fault: Fault
    start_s: float
    end_s: float


@dataclass(frozen=True)
class Hit:
    """What a fault really did. `down_s` is how long a restarted device took to answer again."""

    label: str
    start_s: float
    end_s: float
    samples_lost: int = 0
    down_s: float = 0


@dataclass
class Losses:
    """What one fault took from a stream, whatever other faults took as well."""

    samples: list[tuple[int, int]] = field(default_factory=list)
    decisions: set[int] = field(default_factory=set)
    restarts: list[int] = field(default_factory=list)
    """The samples at which the device began anew."""


def merged(ranges: Iterable[tuple[int, int]]) -> list[tuple[int, int]]:
    """In order, with those that touch or overlap joined."""
    joined: list[tuple[int, int]] = []
    for first, end in sorted(ranges):
        if joined and first <= joined[-1][1]:
            joined[-1] = joined[-1][0], max(joined[-1][1], end)
        else:
            joined.append((first, end))
    return joined


def rng_for(*keys: object) -> np.random.Generator:
    """The same keys give the same numbers, whatever was drawn before."""
    return np.random.default_rng(list(hashlib.sha256(repr(keys).encode()).digest()[:16]))


def strikes(faults: Sequence[Fault], recording: Recording, seed: int) -> list[Strike]:
    duration_s = recording.file.duration_s
    found = [
        Strike(fault, start_s, min(end_s, duration_s))
        for fault in faults
        for start_s, end_s in _spans(fault, recording, seed)
        if start_s < duration_s
    ]
    return sorted(found, key=lambda strike: strike.start_s)


def _spans(fault: Fault, recording: Recording, seed: int) -> list[Span]:
    duration_s = recording.file.duration_s
    if fault.for_s is None:
        if fault.at == "onset":
            return list(recording.seizures)
        return [(fault.at or 0, math.inf)]
    if fault.at == "onset":
        return [(onset_s, onset_s + fault.for_s) for onset_s, _ in recording.seizures]
    first_s = fault.at
    if first_s is None:  # Well inside the record, so that the recovery is seen.
        room_s = max(min(fault.every_s or math.inf, duration_s) - fault.for_s, 0)
        first_s = math.ceil(room_s * rng_for(seed, fault.label, recording.name).uniform(0.2, 0.8))
    starts = np.arange(first_s, duration_s, fault.every_s or duration_s).tolist()
    return [(start_s, start_s + fault.for_s) for start_s in starts]
