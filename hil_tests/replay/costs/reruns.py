"""The host's decisions on one record, under any choice of the faults that were injected."""

from collections.abc import Collection, Iterable, Mapping
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from edge_runtime.detection.detector import LoadedModel
from hil_tests.faults.schedule import Losses, merged
from hil_tests.faults.signal import SIGNAL_FAULTS, as_delivered, stretch_of
from hil_tests.replay.conditions import Conditions
from hil_tests.replay.reference import follow_device
from hil_tests.replay.results import as_array, spans_of
from ictalink_train.data.records import Recording
from ictalink_train.scoring.scorer import RecordScore, score_recording


@dataclass(frozen=True)
class Rerun:
    """`checksums` are those of the samples that got through, one for each start of the device."""

    decisions: NDArray[np.void]
    score: RecordScore
    checksums: list[int]


class Reruns:
    """Each choice of faults is run once. All share the clock of the amplifier that delivered."""

    def __init__(
        self,
        original: Recording,
        conditions: Conditions,
        losses: Mapping[str, Losses],
        model: LoadedModel,
        switches: Mapping[int, LoadedModel],
    ) -> None:
        self._original, self._conditions, self._losses = original, conditions, losses
        self._model, self._switches = model, switches
        self._delivered = as_delivered(original, conditions.faults, conditions.seed)
        altering = {f.label for f in conditions.faults if f.name in (*SIGNAL_FAULTS, "drift")}
        self.decisive = frozenset(altering | losses.keys())
        """The labels of the faults that can change a decision. The others only hold one up."""
        self._done: dict[frozenset[str], Rerun] = {}

    def under(self, labels: Iterable[str]) -> Rerun:
        if (chosen := self.decisive.intersection(labels)) not in self._done:
            self._done[chosen] = self._run(chosen)
        return self._done[chosen]

    def _run(self, labels: Collection[str]) -> Rerun:
        faults = [fault for fault in self._conditions.faults if fault.label in labels]
        recording = as_delivered(self._original, faults, self._conditions.seed)
        scale = stretch_of(faults) / stretch_of(self._conditions.faults)
        losses = [self._losses[label] for label in labels if label in self._losses]
        lost = merged((round(a * scale), round(b * scale)) for f in losses for a, b in f.samples)
        restarts = [round(sample * scale) for fault in losses for sample in fault.restarts]
        decided, checksums = follow_device(
            recording.file, self._model, self._switches, lost, restarts
        )
        same_moments = ((np.arange(self._delivered.seconds) + 0.5) * scale).astype(int)
        decisions = as_array(decided, recording.seconds).take(same_moments, mode="clip")
        decisions[[window for fault in losses for window in fault.decisions]] = 0
        alarms = spans_of(decisions, self._delivered)
        return Rerun(decisions, score_recording(self._delivered, alarms), checksums)
