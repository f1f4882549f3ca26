"""A test record with what its fold's detector made of it, scored as szcore-evaluation would."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from edge_runtime.bundle.alarm_rule import AlarmRule
from edge_runtime.detection.alarm import Span, alarm_spans
from ictalink_train.data.records import Recording
from ictalink_train.evaluation.protocols import Fold
from ictalink_train.evaluation.results import FoldResult
from ictalink_train.scoring.prediction import Prediction
from ictalink_train.scoring.scorer import RecordScore, SeizureResult, score_record


@dataclass(frozen=True)
class Trial:
    fold: Fold
    recording: Recording
    rule: AlarmRule
    probabilities: NDArray[np.float64]
    alarm_on: NDArray[np.bool_]

    @cached_property
    def alarms(self) -> list[Span]:
        return alarm_spans(np.flatnonzero(self.alarm_on).tolist(), self.recording.seconds)

    @cached_property
    def score(self) -> RecordScore:
        return _score(self.recording, self.alarms)

    def score_at(self, threshold: float) -> RecordScore:
        """The score if the rule had this threshold."""
        prediction = Prediction(self.recording, self.probabilities)
        rule = replace(self.rule, threshold=threshold)
        return _score(self.recording, prediction.alarms(rule, self.recording.seconds))


def trials_of(folds: Sequence[Fold], results: Sequence[FoldResult]) -> list[Trial]:
    return [
        Trial(fold, recording, result.rule, probabilities, alarm_on)
        for fold, result in zip(folds, results, strict=True)
        for recording, probabilities, alarm_on in zip(
            fold.split.test, result.probabilities, result.alarms, strict=True
        )
    ]


def _score(recording: Recording, alarms: Sequence[Span]) -> RecordScore:
    """szcore-evaluation rounds every time down to a second. Delays stay exact."""

    def whole(spans: Sequence[Span]) -> list[Span]:
        return [(a, b) for a, b in (map(math.floor, span) for span in spans) if a < b]

    score = score_record(whole(recording.seizures), whole(alarms), recording.seconds)
    onsets_s = {math.floor(start_s): start_s for start_s, _ in reversed(recording.seizures)}
    raised_s = {math.floor(start_s): start_s for start_s, _ in alarms}
    results = []
    for result in score.seizures:
        start_s, delay_s = result.span[0], result.delay_s
        onset_s = onsets_s.get(round(start_s), start_s)
        if delay_s is not None:
            delay_s = round(raised_s[round(start_s + delay_s)] - onset_s, 6)
        results.append(SeizureResult((onset_s, result.span[1]), delay_s))
    return replace(score, seizures=tuple(results))
