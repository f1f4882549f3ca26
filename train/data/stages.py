"""Which seconds lie between seizures, before one, or in one."""

from collections.abc import Sequence
from enum import IntEnum
from itertools import pairwise

import numpy as np
from numpy.typing import NDArray

from ictalink_train.data.records import Recording

_CLOCK_SLACK_S = 2


class Stage(IntEnum):
    INTERICTAL = 0
    PREICTAL = 1
    ICTAL = 2

    def __str__(self) -> str:
        return self.name.lower()


OUTPUTS = (Stage.ICTAL, Stage.PREICTAL, Stage.INTERICTAL)
"""Of a three-class network, in order. A detector reads the first and no other."""


def stages_of(recordings: Sequence[Recording], preictal_s: int) -> list[NDArray[np.int8]]:
    """The stage of each second. A preictal span may reach into the patient's earlier records.

    Only the seizures of these recordings count, so that no test record's label reaches training.
    """
    stages = [np.where(r.window_labels(), Stage.ICTAL, 0).astype(np.int8) for r in recordings]
    for patient in {recording.patient for recording in recordings} if preictal_s else ():
        rows = [row for row, recording in enumerate(recordings) if recording.patient == patient]
        starts = starts_s([recordings[row] for row in rows], apart_s=preictal_s + 1)
        placed = list(zip(rows, starts, strict=True))
        onsets_s = [t + onset_s for row, t in placed for onset_s, _ in recordings[row].seizures]
        for row, start_s in placed:
            spans = ((onset_s - start_s - preictal_s, onset_s - start_s) for onset_s in onsets_s)
            before = recordings[row].windows_in(spans)
            stages[row][before & (stages[row] != Stage.ICTAL)] = Stage.PREICTAL
    return stages


def starts_s(recordings: Sequence[Recording], apart_s: float) -> list[float]:
    """By the files' clocks. Where those are missing or overlap, no record is near another."""
    clocks = [r.file.start for r in recordings if r.file.start is not None]
    lengths_s = [r.file.duration_s for r in recordings]
    if len(clocks) == len(recordings):
        starts = [(clock - clocks[0]).total_seconds() for clock in clocks]
        ordered = sorted(zip(starts, lengths_s, strict=True))
        if all(a + length <= b + _CLOCK_SLACK_S for (a, length), (b, _) in pairwise(ordered)):
            return starts
    return [number * (max(lengths_s) + apart_s) for number in range(len(recordings))]
