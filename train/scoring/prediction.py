"""Probabilities for whole recordings, and the alarms and scores that a rule makes of them."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from edge_runtime.bundle.alarm_rule import PARTS, AlarmRule
from edge_runtime.detection.alarm import Span, alarm_spans
from ictalink_train.data.records import Recording
from ictalink_train.scoring.scorer import RecordScore, WindowScores, score_record, window_scores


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

    def alarms(self, rule: AlarmRule, duration_s: float) -> list[Span]:
        windows = (w for first, last in self.alarm_runs(rule) for w in range(first, last + 1))
        return alarm_spans(windows, duration_s)

    def score(self, rule: AlarmRule) -> RecordScore:
        """An alarm that an ignored second raised is not false, since nobody knows."""
        duration_s, usable = self.recording.file.duration_s, self._usable
        alarms = self.alarms(rule, duration_s)
        score = score_record(self.recording.seizures, alarms, duration_s)
        if usable.all():
            return score
        # Scoring joins close alarms, so the ignored ones must go before it does.
        known = [(a, b) for a, b in alarms if usable[min(math.ceil(a), len(usable)) - 1]]
        wrong = score_record(self.recording.seizures, known, duration_s).false_alarms
        return replace(score, duration_s=float(usable.sum()), false_alarms=wrong)

    @cached_property
    def _usable(self) -> NDArray[np.bool_]:
        return self.recording.usable_windows()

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


def _trailing_sums(values: NDArray[Any], length: int) -> NDArray[np.int64]:
    sums = np.cumsum(values, dtype=np.int64)
    sums[length:] -= sums[:-length].copy()
    return sums
