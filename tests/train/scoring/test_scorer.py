from types import SimpleNamespace

import numpy as np
import pytest
import scipy.stats
from hypothesis import given
from hypothesis import strategies as st
from timescoring.annotations import Annotation
from timescoring.scoring import EventScoring

from ictalink_train.data.records import Recording
from ictalink_train.scoring.calibration import Prediction, choose_rule
from ictalink_train.scoring.scorer import event_scores, score_record, window_scores

spans = st.lists(st.integers(0, 2000), unique=True, max_size=10).map(
    lambda edges: list(zip(sorted(edges)[::2], sorted(edges)[1::2], strict=False))
)


@given(spans, spans)
def test_event_counts_equal_timescorings(seizures, alarms):
    theirs = EventScoring(Annotation(seizures, 1, 2000), Annotation(alarms, 1, 2000))
    ours = event_scores([score_record(seizures, alarms, 2000)])
    assert (ours.seizures, ours.detected, ours.false_alarms) == (
        theirs.refTrue,
        theirs.tp,
        theirs.fp,
    )


def test_delay_runs_from_the_onset_to_the_alarm_that_found_it():
    score = score_record(
        [(500, 540), (900, 930), (1500, 1510)], [(430, 435), (504, 520), (890, 905)], 3600
    )
    assert [seizure.delay_s for seizure in score.seizures] == [4, -10, None]


def test_undefined_figures_are_none_not_zero():
    events = event_scores([score_record([], [(5, 9)], 3600)])
    assert (events.sensitivity, events.delay_s_median, events.false_alarms_per_day) == (
        None,
        None,
        24,
    )
    windows = window_scores(np.zeros(4, bool), np.array([0.1, 0.2, 0.3, 0.5]), 0.5)
    assert (windows.specificity, windows.balanced_accuracy, windows.auroc) == (0.75, None, None)


def test_auroc_counts_ties_as_mann_whitney_does():
    rng = np.random.default_rng(0)
    labels = rng.random(300) < 0.3
    scores = np.round(rng.random(300) + 0.3 * labels, 1)
    u = scipy.stats.mannwhitneyu(scores[labels], scores[~labels]).statistic
    assert window_scores(labels, scores, 0.5).auroc == pytest.approx(
        u / labels.sum() / (~labels).sum()
    )


@pytest.mark.parametrize(("seizure_s", "expected"), [(60, (1, 0)), (4, (1, 10))])
def test_the_rule_outlasts_false_bursts_but_not_at_the_cost_of_a_seizure(seizure_s, expected):
    edf = SimpleNamespace(samples=7200, duration_s=7200, signal=SimpleNamespace(rate_hz=1))
    probabilities = np.full(7200, 0.05)
    probabilities[100 : 100 + seizure_s] = 0.92
    for start in range(1000, 6000, 500):
        probabilities[start : start + 4] = 0.92
    prediction = Prediction(Recording("r", "p", edf, ((100, 100 + seizure_s),)), probabilities)
    scores = event_scores([prediction.score(choose_rule([prediction]))])
    assert (scores.detected, scores.false_alarms) == expected
