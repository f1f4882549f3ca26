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


def as_szcore_reads(events):
    mask = np.zeros(2000, bool)
    for start_s, end_s in events:
        mask[int(start_s) : int(end_s)] = True
    return Annotation(mask, 1)


@given(spans, spans, spans, st.sampled_from([1, 0.3]))
def test_event_counts_equal_szcores(seizures, overlapping, alarms, scale):
    seizures = [(a * scale, b * scale) for a, b in seizures + overlapping]
    theirs = EventScoring(as_szcore_reads(seizures), as_szcore_reads(alarms))
    ours = event_scores([score_record(seizures, alarms, 2000)])
    assert (ours["seizures"], ours["detected"], ours["false_alarms"]) == (
        theirs.refTrue,
        theirs.tp,
        theirs.fp,
    )


def test_delay_runs_from_the_onset_to_the_alarm_that_found_it():
    score = score_record(
        [(500, 540), (900, 930), (1500, 1510)], [(430, 435), (504, 520), (890, 905)], 3600
    )
    assert [seizure["delay_s"] for seizure in score.seizures] == [4, -10, None]


@pytest.mark.parametrize(
    ("alarms", "detected", "delay_s"),
    [([(1003, 1760)], 3, 3), ([(1003, 1010)], 1, 3), ([(1700, 1710)], 1, 700)],
)
def test_a_long_seizure_counts_in_parts_and_has_one_delay(alarms, detected, delay_s):
    score = score_record([(1000, 1752)], alarms, 3600)
    assert [seizure["delay_s"] for seizure in score.seizures] == [delay_s]
    events = event_scores([score])
    assert (events["seizures"], events["detected"]) == (3, detected)
    assert events["delay_s_median"] == delay_s


def test_a_long_seizure_weighs_no_more_in_the_median_delay():
    score = score_record(
        [(100, 1300), (2000, 2020), (3000, 3020)], [(120, 1300), (2002, 2020), (3003, 3020)], 3600
    )
    assert event_scores([score])["delay_s_median"] == 3


def test_an_alarm_in_a_records_last_fraction_of_a_second_counts():
    assert len(score_record([], [(40, 40.5)], 40.5).false_alarms) == 1
    assert score_record([(30.25, 40.5)], [(40, 40.5)], 40.5).seizures[0]["delay_s"] == 9.75


def test_a_record_of_under_a_second_has_nothing_to_score():
    assert event_scores([score_record([], [], 0.5)])["false_alarms_per_day"] is None


def test_undefined_figures_are_none_not_zero():
    events = event_scores([score_record([], [(5, 9)], 3600)])
    assert (events["sensitivity"], events["delay_s_median"], events["false_alarms_per_day"]) == (
        None,
        None,
        24,
    )
    windows = window_scores(np.zeros(4, bool), np.array([0.1, 0.2, 0.3, 0.5]), 0.5)
    assert (windows["specificity"], windows["balanced_accuracy"], windows["auroc"]) == (
        0.75,
        None,
        None,
    )


def test_auroc_counts_ties_as_mann_whitney_does():
    rng = np.random.default_rng(0)
    labels = rng.random(300) < 0.3
    scores = np.round(rng.random(300) + 0.3 * labels, 1)
    u = scipy.stats.mannwhitneyu(scores[labels], scores[~labels]).statistic
    assert window_scores(labels, scores, 0.5)["auroc"] == pytest.approx(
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
    assert (scores["detected"], scores["false_alarms"]) == expected


def test_a_detector_that_always_fires_is_exposed():
    always, good = (
        event_scores([score_record([(20, 60)], [alarm], 100)]) for alarm in ((0, 100), (25, 60))
    )
    for events in (always, good):
        assert (events["detected"], events["false_alarms"]) == (1, 0)
    names = "early_alarms", "alarm_share", "alarm_share_outside_seizures"
    assert [always[name] for name in names] == [1, 1, 1]
    assert [good[name] for name in names] == [0, 0.35, 0]


def test_ignored_seconds_are_no_hours_and_hold_no_false_alarm():
    usable = np.arange(7200) < 3600
    events = event_scores([score_record([], [(100, 110), (5000, 5010)], 7200, usable)])
    assert (events["false_alarms"], events["hours"], events["false_alarms_per_day"]) == (1, 1, 24)
    assert events["false_alarms_per_day_upper"] == pytest.approx(24 * 4.744, rel=1e-4)
    # An alarm that is stuck on cannot hide behind the one ignored second that raised it.
    assert score_record([], [(1, 200)], 200, np.arange(200) > 0).false_alarms == ((61, 200),)
    nothing = event_scores([score_record([], [], 60, np.zeros(60, bool))])
    assert nothing["false_alarms_per_day"] is nothing["false_alarms_per_day_upper"] is None
