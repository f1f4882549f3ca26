"""Fit a finished detector's alarm rule to new recordings, which may hold few seizures or none."""

import logging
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
# Far enough down, any seizure is found, by an alarm that ordinary EEG would raise all day.
_UNPROVEN_LOGITS = 1

log = logging.getLogger("ictalink")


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

    def shown(outcome: Outcome) -> bool:
        upper = upper_rate([outcome.false_alarms], [judge.background_hours])
        return upper is not None and upper <= false_alarms_per_day

    if not judge.seizures:
        stricter = [rule for rule in rules if not _is_looser(rule, start)]
        outcomes = [replace(judge(rule), cost=_distance(rule, start)) for rule in stricter]
    else:
        outcomes = [judge(rule) for rule in rules]
        outcomes = [
            replace(o, cost=o.cost + _distance(o.rule, start) / (1 + judge.seizures))
            for o in outcomes
            if shown(o) or _is_safe_unproven(o, outcomes[0])
        ]
    judge.warn(best := judge.best(outcomes), outcomes)
    if _is_looser(best.rule, start) and not shown(best):
        log.warning(
            "the rule was loosened to find more seizures, and the background is too short to show "
            "what that costs in false alarms. Tune again with days of the wearer's ordinary EEG."
        )
    return best.rule


def wait_s(rule: AlarmRule) -> int:
    """How long a seizure that just reaches the threshold must last before the alarm is raised."""
    return rule.votes + rule.smoothing_s - 1


def _is_looser(rule: AlarmRule, start: AlarmRule) -> bool:
    fewer_votes = (rule.votes, -rule.span) < (start.votes, -start.span)
    return fewer_votes or rule.threshold < start.threshold or rule.smoothing_s < start.smoothing_s


def _is_safe_unproven(outcome: Outcome, before: Outcome) -> bool:
    """A few quiet minutes must not loosen a rule, unless a little of that finds another seizure."""
    near = logit(before.rule.threshold) - logit(outcome.rule.threshold) <= _UNPROVEN_LOGITS
    return not _is_looser(outcome.rule, before.rule) or (
        near and outcome.detected > before.detected
    )


def _distance(rule: AlarmRule, start: AlarmRule) -> float:
    logits = abs(logit(rule.threshold) - logit(start.threshold))
    return abs(wait_s(rule) - wait_s(start)) + _SECONDS_PER_LOGIT * logits
