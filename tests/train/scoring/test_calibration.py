from types import SimpleNamespace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from edge_runtime.bundle.alarm_rule import AlarmRule
from edge_runtime.detection.alarm import Alarm
from ictalink_train.data.records import Recording
from ictalink_train.scoring.calibration import choose_rule
from ictalink_train.scoring.prediction import Prediction
from ictalink_train.scoring.scorer import event_scores

DAY = 86400


def prediction(length_s, seizures, bursts=()):
    """Seizures and false bursts are (start, length, probability)."""
    edf = SimpleNamespace(samples=length_s, duration_s=length_s, signal=SimpleNamespace(rate_hz=1))
    probabilities = np.full(length_s, 0.05)
    for start, length, probability in (*seizures, *bursts):
        probabilities[start : start + length] = probability
    spans = tuple((start, start + length) for start, length, _ in seizures)
    return Prediction(Recording("r", "p", edf, spans), probabilities)


def outcome(predicted, target):
    return event_scores([predicted.score(choose_rule([predicted], target))])


@given(
    st.lists(st.sampled_from([0.0, 0.3, 0.5, 0.7, 0.9, 1.0, np.nan]), min_size=1, max_size=80),
    *(st.integers(low, 4) for low in (1, 0, 0, 1)),
    st.integers(0, 12),
)
def test_calibration_raises_the_alarms_that_the_board_would(
    values, votes, extra, hold, smooth, rest
):
    rule = AlarmRule(0.5, votes, votes + extra, hold, smooth, rest)
    alarm = Alarm(rule)
    board = [
        window for window, value in enumerate(values) if value >= 0 and alarm.update(window, value)
    ]
    runs = Prediction(None, np.array(values)).alarm_runs(rule)
    assert [window for first, last in runs for window in range(first, last + 1)] == board


def test_a_looser_target_buys_an_earlier_alarm():
    bursts = [(2000 + 4000 * n, 3 + n % 7, 0.9) for n in range(40)]
    predicted = prediction(2 * DAY, [(500, 60, 0.9)], bursts)
    strict, loose = outcome(predicted, 1), outcome(predicted, 100)
    assert (strict["detected"], loose["detected"]) == (1, 1)
    assert strict["false_alarms_per_day"] <= 1 < loose["false_alarms_per_day"] <= 100
    assert loose["delay_s_median"] < strict["delay_s_median"]


def test_a_target_that_costs_a_seizure_says_which_would_find_it(caplog):
    seizures = [(500, 60, 0.96), (1500, 60, 0.96), (2500, 60, 0.75)]
    predicted = prediction(DAY, seizures, [(5000 * n, 60, 0.75) for n in range(1, 6)])
    assert (outcome(predicted, 1)["detected"], outcome(predicted, 5)["detected"]) == (2, 3)
    assert "cost 1 of 3 seizures" in caplog.text
    assert "--false-alarms-per-day 5." in caplog.text


@pytest.mark.parametrize("target", [0, 1])
def test_a_silent_rule_is_not_chosen_to_meet_the_target(caplog, target):
    predicted = prediction(7200, [(100, 6, 0.9)], [(700 * n, 20, 0.9) for n in range(1, 9)])
    assert outcome(predicted, target)["detected"] == 1
    assert "no alarm rule keeps to" in caplog.text


def test_a_seizure_that_flickers_gets_a_refractory_time():
    predicted = prediction(7200, [(100, 200, 0.05)], [(100 + 25 * n, 5, 0.9) for n in range(8)])
    rule = choose_rule([predicted])
    assert rule.refractory_s > 0
    assert len(predicted.alarm_runs(rule)) < 8
