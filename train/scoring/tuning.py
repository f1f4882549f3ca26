"""Fit a finished detector's alarm rule to new recordings, which may hold few seizures or none."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

from edge_runtime.bundle.alarm_rule import AlarmRule
from edge_runtime.bundle.false_alarms import upper_rate
from ictalink_train.scoring.calibration import THRESHOLDS, Judge, Outcome, logit
from ictalink_train.scoring.prediction import Prediction

_MORE_THRESHOLDS = (0.995, 0.999)
# A higher threshold can lose a seizure altogether, where more votes mostly delay its alarm.
_SECONDS_PER_LOGIT = 4


def tune_rule(
    predictions: Sequence[Prediction],
    start: AlarmRule,
    false_alarms_per_day: float,
    *,
    highest: float,
    fixed: Mapping[str, Any],
) -> AlarmRule:
    """Keep to the target, and stay near `start`, which rests on more seizures than these do.

    No threshold is chosen above `highest`, and `fixed` names the parts of
    the rule that are not to be chosen. docs/detector/tuning.md explains the choice.
    """
    judge = Judge(predictions, false_alarms_per_day, natural=start.threshold)
    thresholds = [start.threshold, *(t for t in (*THRESHOLDS, *_MORE_THRESHOLDS) if t <= highest)]
    grid = judge.candidates(thresholds) + [replace(start, threshold=t) for t in thresholds]
    kept = {"hold_s": start.hold_s, "refractory_s": start.refractory_s, **fixed}
    if "votes" in fixed or "span" in fixed:
        kept |= {"votes": start.votes, "span": start.span}
    rules = dict.fromkeys([start, *(replace(rule, **kept) for rule in grid)])
    if not judge.seizures:
        stricter = [rule for rule in rules if not _is_looser(rule, start)]
        outcomes = [replace(judge(rule), cost=_distance(rule, start)) for rule in stricter]
    else:
        outcomes = [judge(rule) for rule in rules]
        outcomes = [
            replace(o, cost=o.cost + _distance(o.rule, start) / (1 + judge.seizures))
            for o in outcomes
            if _is_supported(o, outcomes[0], judge.background_hours, false_alarms_per_day)
        ]
    judge.warn(best := judge.best(outcomes), outcomes)
    return best.rule


def wait_s(rule: AlarmRule) -> int:
    """How long a seizure that just reaches the threshold must last before the alarm is raised."""
    return rule.votes + rule.smoothing_s - 1


def _is_looser(rule: AlarmRule, start: AlarmRule) -> bool:
    fewer_votes = (rule.votes, -rule.span) < (start.votes, -start.span)
    return fewer_votes or rule.threshold < start.threshold or rule.smoothing_s < start.smoothing_s


def _is_supported(outcome: Outcome, before: Outcome, hours: float, target: float) -> bool:
    """A few quiet minutes must not loosen a rule, unless that finds another seizure."""
    upper = upper_rate([outcome.false_alarms], [hours])
    shown = upper is not None and upper <= target
    return shown or outcome.detected > before.detected or not _is_looser(outcome.rule, before.rule)


def _distance(rule: AlarmRule, start: AlarmRule) -> float:
    logits = abs(logit(rule.threshold) - logit(start.threshold))
    return abs(wait_s(rule) - wait_s(start)) + _SECONDS_PER_LOGIT * logits
