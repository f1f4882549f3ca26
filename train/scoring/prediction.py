"""Probabilities for whole recordings, and the alarms and scores that a rule makes of them."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import chain
from typing import Any

import numpy as np
from numpy.typing import NDArray

from edge_runtime.bundle.alarm_rule import PARTS, AlarmRule
from edge_runtime.detection.alarm import Span, alarm_spans
from ictalink_train.data.records import Recording
from ictalink_train.scoring.schema import Scores, WindowScores
from ictalink_train.scoring.scorer import RecordScore, event_scores, score_recording, window_scores


@dataclass(frozen=True)
class Prediction:
    """A probability for every second of a recording, or NaN where a gap left it undecided."""

    recording: Recording
    probabilities: NDArray[Any]

    def alarm_runs(self, rule: AlarmRule) -> list[tuple[int, int]]:
        """The first and last window of each alarm, as `Alarm` gives them one second at a time."""
        decided = ~np.isnan(self.probabilities)
        votes = decided & (_trailing_sums(self._parts, rule.smoothing_s) >= rule.parts_for_a_vote)
        on, until = np.zeros(len(votes), bool), -rule.refractory_s - 2
        for first, last in _runs(decided & (_trailing_sums(votes, rule.span) >= rule.votes)):
            if first > until + 1:
                first = max(first, until + rule.refractory_s + 1)
            if first <= last:
                until = last + rule.hold_s
                on[first : until + 1] = True
        return _runs(on & decided)

    def alarms(self, rule: AlarmRule) -> list[Span]:
        runs = (range(first, last + 1) for first, last in self.alarm_runs(rule))
        return alarm_spans(chain.from_iterable(runs), self.recording.seconds)

    def score(self, rule: AlarmRule) -> RecordScore:
        return score_recording(self.recording, self.alarms(rule))

    @cached_property
    def _parts(self) -> NDArray[np.int64]:
        return np.asarray(
            np.rint(np.nan_to_num(self.probabilities.astype(float)) * PARTS), np.int64
        )


def labelled_windows(predictions: Sequence[Prediction]) -> tuple[NDArray[np.bool_], NDArray[Any]]:
    """The label and the probability of each second that is not ignored."""
    labels, probabilities = [np.zeros(0, bool)], [np.zeros(0, np.float32)]
    for prediction in predictions:
        usable = prediction.recording.usable_windows()
        labels.append(prediction.recording.window_labels()[usable])
        probabilities.append(prediction.probabilities[usable])
    # A second without a decision warned nobody, so it counts as "no seizure".
    return np.concatenate(labels), np.nan_to_num(np.concatenate(probabilities))


def score_windows(predictions: Sequence[Prediction], threshold: float) -> WindowScores:
    return window_scores(*labelled_windows(predictions), threshold)


def score_predictions(predictions: Sequence[Prediction], rule: AlarmRule) -> Scores:
    events = event_scores([prediction.score(rule) for prediction in predictions])
    return Scores(events=events, windows=score_windows(predictions, rule.threshold))


def _runs(mask: NDArray[np.bool_]) -> list[tuple[int, int]]:
    edges = np.flatnonzero(np.diff(mask, prepend=False, append=False))
    return list(zip(edges[::2].tolist(), (edges[1::2] - 1).tolist(), strict=True))


def _trailing_sums(values: NDArray[Any], length: int) -> NDArray[np.int64]:
    sums = np.cumsum(values, dtype=np.int64)
    sums[length:] -= sums[:-length].copy()
    return sums
