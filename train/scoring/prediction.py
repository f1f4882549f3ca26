"""Probabilities for whole recordings, and the alarms and scores that a rule makes of them."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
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
    """A probability for every second of a recording."""

    recording: Recording
    probabilities: NDArray[Any]

    def alarm_runs(self, rule: AlarmRule) -> list[tuple[int, int]]:
        """The first and last window of each alarm, as `Alarm` gives them one second at a time."""
        votes = _trailing_sums(self._parts, rule.smoothing_s) >= rule.parts_for_a_vote
        carried = np.flatnonzero(_trailing_sums(votes, rule.span) >= rule.votes)
        stretches = np.split(carried, np.flatnonzero(np.diff(carried) > 1) + 1)
        runs: list[tuple[int, int]] = []
        for first, last in ((int(s[0]), int(s[-1])) for s in stretches if len(s)):
            if runs and first <= runs[-1][1] + 1:
                first = runs.pop()[0]
            elif runs:
                first = max(first, runs[-1][1] + rule.refractory_s + 1)
            if first <= last:
                runs.append((first, min(last + rule.hold_s, len(votes) - 1)))
        return runs

    def alarms(self, rule: AlarmRule) -> list[Span]:
        windows = (w for first, last in self.alarm_runs(rule) for w in range(first, last + 1))
        return alarm_spans(windows, self.recording.seconds)

    def score(self, rule: AlarmRule) -> RecordScore:
        return score_recording(self.recording, self.alarms(rule))

    @cached_property
    def _parts(self) -> NDArray[np.int64]:
        return np.asarray(np.rint(self.probabilities.astype(np.float64) * PARTS), np.int64)


def labelled_windows(predictions: Sequence[Prediction]) -> tuple[NDArray[np.bool_], NDArray[Any]]:
    """The label and the probability of each second that is not ignored."""
    usable = np.concatenate([p.recording.usable_windows() for p in predictions])
    labels = np.concatenate([p.recording.window_labels() for p in predictions])
    return labels[usable], np.concatenate([p.probabilities for p in predictions])[usable]


def score_windows(predictions: Sequence[Prediction], threshold: float) -> WindowScores:
    return window_scores(*labelled_windows(predictions), threshold)


def score_predictions(predictions: Sequence[Prediction], rule: AlarmRule) -> Scores:
    events = event_scores([prediction.score(rule) for prediction in predictions])
    return Scores(events=events, windows=score_windows(predictions, rule.threshold))


def _trailing_sums(values: NDArray[Any], length: int) -> NDArray[np.int64]:
    sums = np.cumsum(values, dtype=np.int64)
    sums[length:] -= sums[:-length].copy()
    return sums
