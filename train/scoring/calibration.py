"""Choose the threshold and the alarm rule from predictions on training records."""

import logging
import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import product

from edge_runtime.bundle.alarm_rule import AlarmRule
from ictalink_train.scoring.prediction import Prediction, labelled_windows
from ictalink_train.scoring.scorer import RecordScore, background_s, delays_s, event_scores

_THRESHOLDS = (0.1, 0.2, 0.3, 0.4, 0.5, 0.6, 0.7, 0.8, 0.85, 0.9, 0.93, 0.95, 0.97, 0.98, 0.99)
_SMOOTHING_S = (1, 2, 4)
_VOTES_OF_SPAN = ((2, 2), (3, 4), (4, 5), (5, 6), (6, 8), (8, 10), (12, 14))
_REFRACTORY_S = (0, 30, 60, 120, 300)
_HOLD_S = 5
# Less background than this cannot show that a rule of under three votes would be safe.
_DAYS_FOR_TWO_VOTES = 1

log = logging.getLogger("ictalink")


@dataclass(frozen=True)
class _Outcome:
    rule: AlarmRule
    detected: int
    false_alarms: int
    cost: float


def choose_rule(predictions: Sequence[Prediction], false_alarms_per_day: float = 1) -> AlarmRule:
    """Of the rules that keep to the target, the one of least cost: see docs/detector/training.md.

    A rule that finds under half of the seizures that could be found is never chosen, since one
    that stays silent would meet any target.
    """
    judge = _Judge(predictions, false_alarms_per_day)
    persistence = _VOTES_OF_SPAN[judge.background_days < _DAYS_FOR_TWO_VOTES :]
    outcomes = [
        judge(AlarmRule(threshold, votes, span, _HOLD_S, smoothing_s))
        for threshold, smoothing_s, (votes, span) in product(_THRESHOLDS, _SMOOTHING_S, persistence)
    ]
    most = max(outcome.detected for outcome in outcomes)

    def rank(outcome: _Outcome) -> tuple[bool, int, float]:
        excess = max(outcome.false_alarms - judge.allowed, 0)
        return 2 * outcome.detected < most, excess, outcome.cost

    rule = min(outcomes, key=rank).rule
    best = min((judge(replace(rule, refractory_s=time_s)) for time_s in _REFRACTORY_S), key=rank)
    if best.false_alarms > judge.allowed:
        log.warning(
            "no alarm rule keeps to %g false alarm(s) a day and still finds seizures. The nearest "
            "gave %.3g a day in validation. Add recordings or channels.",
            *(false_alarms_per_day, best.false_alarms / judge.days),
        )
    if best.detected < most:
        fewest = min(outcome.false_alarms for outcome in outcomes if outcome.detected == most)
        if fewest > judge.allowed:
            log.warning(
                "holding false alarms down cost %d of %d seizures in validation. To find those "
                "too, give --false-alarms-per-day %d.",
                *(most - best.detected, judge.seizures, math.ceil(fewest / judge.days)),
            )
    return best.rule


class _Judge:
    """Scores a rule on all the predictions."""

    def __init__(self, predictions: Sequence[Prediction], false_alarms_per_day: float) -> None:
        self._predictions = predictions
        self._scores: dict[tuple[int, tuple[tuple[int, int], ...]], RecordScore] = {}
        recordings = [prediction.recording for prediction in predictions]
        labels, values = labelled_windows(predictions)
        self.days = len(labels) / 86400
        self.background_days = sum(map(background_s, recordings)) / 86400
        self.seizures = 0
        self._expected = false_alarms_per_day * self.days
        # In a short recording one false alarm is a huge rate, and no evidence of one.
        self.allowed = max(math.floor(self._expected + 1e-9), int(false_alarms_per_day > 0))

        self._threshold_costs = {}
        for threshold in _THRESHOLDS:
            wrong = (values >= threshold) != labels
            error = (wrong[labels].mean() + wrong[~labels].mean()) / 2
            # Training is balanced, so 0.5 is the natural threshold. Leaving it takes evidence.
            logit = abs(math.log(threshold / (1 - threshold)))
            doubt = logit / math.sqrt(min(labels.sum(), (~labels).sum())) / 2
            self._threshold_costs[threshold] = 100 * float(error + doubt)

    def __call__(self, rule: AlarmRule) -> _Outcome:
        raised, scores = 0, []
        for number, prediction in enumerate(self._predictions):
            runs = tuple(prediction.alarm_runs(rule))
            if (number, runs) not in self._scores:
                self._scores[number, runs] = prediction.score(rule)
            scores.append(self._scores[number, runs])
            raised += len(runs)
        events = event_scores(scores)
        self.seizures, false_alarms = events["seizures"], events["false_alarms"]
        waits_s = [max(delay_s, 0) for delay_s in delays_s(scores)]
        repeats = max(raised - events["detected"] - false_alarms, 0)
        cost = (
            200 * (1 - (events["sensitivity"] or 0))
            + 4 * false_alarms / max(self._expected, 1)
            + sum(waits_s) / max(len(waits_s), 1)
            + 2 * repeats / max(self.seizures, 1)
            + rule.refractory_s / 60
            + self._threshold_costs[rule.threshold]
        )
        return _Outcome(rule, events["detected"], false_alarms, cost)
