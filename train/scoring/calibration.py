"""Choose the threshold and the alarm rule from predictions on training records."""

import logging
import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from itertools import product

from edge_runtime.bundle.alarm_rule import AlarmRule
from edge_runtime.bundle.false_alarms import FalseAlarms
from ictalink_train.scoring.prediction import Prediction, labelled_windows
from ictalink_train.scoring.scorer import RecordScore, background_s, delays_s, event_scores

THRESHOLDS = (0.1, 0.2, 0.3, 0.4, 0.5, 0.6, 0.7, 0.8, 0.85, 0.9, 0.93, 0.95, 0.97, 0.98, 0.99)
_SMOOTHING_S = (1, 2, 4)
_VOTES_OF_SPAN = ((2, 2), (3, 4), (4, 5), (5, 6), (6, 8), (8, 10), (12, 14))
_REFRACTORY_S = (0, 30, 60, 120, 300)
_HOLD_S = 5
# Less background than this cannot show that a rule of under three votes would be safe.
_DAYS_FOR_TWO_VOTES = 1

log = logging.getLogger("ictalink")


@dataclass(frozen=True)
class Outcome:
    rule: AlarmRule
    detected: int
    false_alarms: int
    cost: float


def choose_rule(
    predictions: Sequence[Prediction],
    false_alarms_per_day: float = 1,
    calm: Sequence[Prediction] = (),
    lowest_threshold: float = 0,
) -> AlarmRule:
    """The cheapest rule that keeps to the target. docs/detector/training.md gives the costs.

    `calm` is other people's EEG. Its alarms count, but its easy seconds do not move the threshold.
    """
    # In a short recording one false alarm is a huge rate, and no evidence of one.
    allowed = int(false_alarms_per_day > 0)
    judge = Judge(predictions, false_alarms_per_day, always_allowed=allowed, calm=calm)
    thresholds = [threshold for threshold in THRESHOLDS if threshold >= lowest_threshold]
    outcomes = [judge(rule) for rule in judge.candidates(thresholds)]
    rule = judge.best(outcomes).rule
    best = judge.best([judge(replace(rule, refractory_s=time_s)) for time_s in _REFRACTORY_S])
    judge.warn(best, outcomes)
    return best.rule


def measure_false_alarms(
    predictions: Sequence[Prediction],
    rule: AlarmRule,
    target_per_day: float,
    *,
    source: str = "background on which the rule was chosen",
    fitted: bool = False,
) -> FalseAlarms:
    """For the bundle to carry. `fitted` says that the network has learnt from these recordings."""
    recordings = [prediction.recording for prediction in predictions]
    caveat = "the model was fitted to those records" if fitted else ""
    if any(recording.file.simulated for recording in recordings):
        caveat = "the EEG was simulated"
    count = sum(len(prediction.score(rule).false_alarms) for prediction in predictions)
    # A dead signal raises no alarm, and that is not to the detector's credit.
    hours = sum(max(background_s(r) - r.file.flat_seconds(), 0) for r in recordings) / 3600
    return FalseAlarms(count, hours, float(target_per_day), source, caveat)


def logit(probability: float) -> float:
    return math.log(probability / (1 - probability))


class Judge:
    """Scores rules on all the predictions. It takes evidence to leave the `natural` threshold."""

    def __init__(
        self,
        predictions: Sequence[Prediction],
        false_alarms_per_day: float,
        *,
        always_allowed: int = 0,
        natural: float = 0.5,  # Training is balanced.
        calm: Sequence[Prediction] = (),
    ) -> None:
        self._labels, self._values = labelled_windows(predictions)
        predictions = [*predictions, *calm]
        self._predictions, self._target, self._natural = predictions, false_alarms_per_day, natural
        self._scores: dict[tuple[int, tuple[tuple[int, int], ...]], RecordScore] = {}
        self._threshold_costs: dict[float, float] = {}
        self._days = (len(self._labels) + len(labelled_windows(calm)[0])) / 86400
        self.background_hours = sum(background_s(p.recording) for p in predictions) / 3600
        self.seizures = sum(len(prediction.recording.seizures) for prediction in predictions)
        self._expected = false_alarms_per_day * self._days
        self.allowed = max(math.floor(self._expected + 1e-9), always_allowed)

    def candidates(self, thresholds: Iterable[float]) -> list[AlarmRule]:
        persistence = _VOTES_OF_SPAN[self.background_hours < 24 * _DAYS_FOR_TWO_VOTES :]
        return [
            AlarmRule(threshold, *votes_of_span, _HOLD_S, smoothing_s)
            for threshold, smoothing_s, votes_of_span in product(
                thresholds, _SMOOTHING_S, persistence
            )
        ]

    def __call__(self, rule: AlarmRule) -> Outcome:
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
            + self._threshold_cost(rule.threshold)
        )
        return Outcome(rule, events["detected"], false_alarms, cost)

    def best(self, outcomes: Sequence[Outcome]) -> Outcome:
        """Never one that finds under half of what another does: silence would meet any target."""
        most = max(outcome.detected for outcome in outcomes)
        return min(
            outcomes,
            key=lambda o: (2 * o.detected < most, max(o.false_alarms - self.allowed, 0), o.cost),
        )

    def warn(self, best: Outcome, outcomes: Sequence[Outcome]) -> None:
        """Say if the target was missed, or cost seizures."""
        if best.false_alarms > self.allowed:
            log.warning(
                "no alarm rule keeps to %g false alarm(s) a day and still finds seizures. The "
                "nearest gave %d in %.2f h. Add recordings or channels.",
                *(self._target, best.false_alarms, 24 * self._days),
            )
        most = max(outcome.detected for outcome in outcomes)
        fewest = min(outcome.false_alarms for outcome in outcomes if outcome.detected == most)
        if best.detected < most and fewest > self.allowed:
            log.warning(
                "holding false alarms down cost %d of %d seizures in these records. To find those "
                "too, give --false-alarms-per-day %d.",
                *(most - best.detected, self.seizures, math.ceil(fewest / self._days)),
            )

    def _threshold_cost(self, threshold: float) -> float:
        labels = self._labels
        if threshold not in self._threshold_costs and labels.any() and not labels.all():
            wrong = (self._values >= threshold) != labels
            error = (wrong[labels].mean() + wrong[~labels].mean()) / 2
            moved = abs(logit(threshold) - logit(self._natural))
            doubt = moved / math.sqrt(min(labels.sum(), (~labels).sum())) / 2
            self._threshold_costs[threshold] = 100 * float(error + doubt)
        return self._threshold_costs.get(threshold, 0)
