"""A test record with what its fold's detector made of it."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from edge_runtime.detection.alarm import alarm_spans
from ictalink_train.data.records import Recording
from ictalink_train.evaluation.protocols import Fold
from ictalink_train.evaluation.results import FoldModel, FoldResult
from ictalink_train.scoring.prediction import Prediction
from ictalink_train.scoring.scorer import RecordScore, score_recording


@dataclass(frozen=True)
class Trial(Prediction):
    """`outcome` is the score of the alarms that the board's code raised."""

    fold: Fold
    model: FoldModel
    outcome: RecordScore


def trials_of(folds: Sequence[Fold], results: Sequence[FoldResult]) -> list[Trial]:
    return [
        Trial(recording, probabilities, fold, result.model, _score(recording, on))
        for fold, result in zip(folds, results, strict=True)
        for recording, probabilities, on in zip(
            fold.split.test, result.probabilities, result.alarms, strict=True
        )
    ]


def _score(recording: Recording, alarm_on: NDArray[np.bool_]) -> RecordScore:
    alarms = alarm_spans(np.flatnonzero(alarm_on).tolist(), recording.seconds)
    return score_recording(recording, alarms)
