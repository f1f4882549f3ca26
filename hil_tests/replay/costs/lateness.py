"""Which faults made a decision late. Time cannot be run again, but each hold-up is known."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from hil_tests.faults.kinds import Fault
from hil_tests.faults.schedule import Hit
from hil_tests.faults.signal import SIGNAL_FAULTS
from hil_tests.replay.conditions import Conditions


@dataclass(frozen=True)
class Lateness:
    """One fault's part: the late windows that it caused `alone` and `together` with others.

    `waits_s` is how long it held up each window's decision, late or not.
    """

    waits_s: NDArray[np.float64]
    alone: set[int]
    together: set[int]


def lateness(
    late_ms: NDArray[np.float32], hits: Sequence[Hit], conditions: Conditions
) -> dict[str, Lateness]:
    """A hold-up that exceeds the deadline is to blame alone. Otherwise all at work share it."""
    parts, at_work, count = dict[str, Lateness](), dict[str, NDArray[np.bool_]](), len(late_ms)
    for fault in conditions.faults:
        own = [hit for hit in hits if hit.label == fault.label]
        parts[fault.label] = Lateness(_holds_s(fault, own, count, conditions.speed), set(), set())
        at_work[fault.label] = np.zeros(count, bool)
        for hit in own if fault.name not in (*SIGNAL_FAULTS, "drift") else ():
            at_work[fault.label][math.floor(hit.start_s) : math.ceil(hit.end_s) + 1] = True
    blamed: dict[int, set[str]] = {}
    for window in np.flatnonzero(late_ms > conditions.deadline_ms).tolist():
        enough = {n for n, p in parts.items() if 1e3 * p.waits_s[window] > conditions.deadline_ms}
        backlog = blamed.get(window - 1, set())
        blamed[window] = enough or backlog | {n for n in parts if at_work[n][window]}
        alone = bool(enough) or len(blamed[window]) == 1
        for part in (parts[label] for label in blamed[window]):
            (part.alone if alone else part.together).add(window)
            part.waits_s[window] = part.waits_s[window] or alone * late_ms[window] / 1e3
    return parts


def _holds_s(fault: Fault, hits: Sequence[Hit], count: int, speed: float) -> NDArray[np.float64]:
    """How long the fault keeps back the frame that completes each window, as the player does."""
    holds_s = np.zeros(count)
    for hit in hits if fault.name in ("delay", "bursts", "stall") else ():
        windows = np.arange(math.floor(hit.start_s), min(math.floor(hit.end_s), count))
        if fault.name == "delay":
            holds_s[windows] = fault.value / 1e3
        elif fault.name == "bursts":
            holds_s[windows] = (hit.start_s - windows - 1) % fault.value / speed
        else:
            holds_s[windows] = (hit.end_s - windows - 1) / (speed if math.isfinite(speed) else 1)
    return holds_s
