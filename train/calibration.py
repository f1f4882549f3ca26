"""Choose the threshold and the alarm rule from predictions on training records."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from edge_runtime.alarm import Alarm, AlarmRule, alarm_spans
from train.data.records import Recording
from train.scoring import RecordScore, WindowScores, event_scores, score_record, window_scores

_THRESHOLDS = (0.1, 0.2, 0.3, 0.4, 0.5, 0.6, 0.7, 0.8, 0.85, 0.9, 0.95, 0.98, 0.99)
# No rule is shorter than three votes: minutes of background cannot show that one would be safe.
_VOTES_OF_SPAN = ((3, 4), (4, 5), (5, 6), (6, 8), (8, 10))
_HOLD_S = 5


@dataclass(frozen=True)
class Prediction:
    """A probability for every second of a recording."""

    recording: Recording
    probabilities: NDArray[np.float32]

    def score(self, rule: AlarmRule) -> RecordScore:
        positive = self.probabilities >= rule.threshold
        # Only the seconds soon after a positive one can be in alarm.
        soon_after = np.convolve(positive, np.ones(rule.span + rule.hold_s))[: len(positive)]
        alarm = Alarm(rule)
        windows = [w for w in np.flatnonzero(soon_after).tolist() if alarm.update(w, positive[w])]
        duration_s = self.recording.edf.duration_s
        return score_record(self.recording.seizures, alarm_spans(windows, duration_s), duration_s)


def score_windows(predictions: Sequence[Prediction], threshold: float) -> WindowScores:
    labels = np.concatenate([p.recording.window_labels() for p in predictions])
    return window_scores(labels, np.concatenate([p.probabilities for p in predictions]), threshold)


def choose_rule(predictions: Sequence[Prediction]) -> AlarmRule:
    """The rule of least cost, in points. docs/training.md lists what costs how much."""
    labels = np.concatenate([p.recording.window_labels() for p in predictions])
    rarer_class = min(labels.sum(), (~labels).sum())
    costs = {}
    for threshold in _THRESHOLDS:
        accuracy = score_windows(predictions, threshold).balanced_accuracy or 0
        # Training is balanced, so 0.5 is the natural threshold. Leaving it takes evidence.
        doubt = 100 * abs(math.log(threshold / (1 - threshold))) / math.sqrt(rarer_class) / 2
        for votes, span in _VOTES_OF_SPAN:
            rule = AlarmRule(threshold, votes, span, _HOLD_S)
            events = _event_cost([prediction.score(rule) for prediction in predictions])
            costs[rule] = events + 100 * (1 - accuracy) + doubt
    return min(costs, key=costs.__getitem__)


def _event_cost(records: Sequence[RecordScore]) -> float:
    scores = event_scores(records)
    missed_percent = 100 * (1 - (scores.sensitivity or 0))
    # Less than a day counts as a day, so that one false alarm in a short record is not many.
    days = max(sum(record.duration_s for record in records) / 86400, 1)
    return 2 * missed_percent + scores.false_alarms / days + max(scores.delay_s_median or 0, 0) / 2
