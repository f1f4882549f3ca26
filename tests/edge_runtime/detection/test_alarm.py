import pytest

from edge_runtime.bundle.alarm_rule import AlarmRule
from edge_runtime.detection.alarm import Alarm, alarm_spans


@pytest.mark.parametrize(
    ("decisions", "alarms"),
    [
        ("xx..xx..xx", ".........."),
        ("x.xx......", "...AAA...."),
        ("xxxx......", "..AAAAA..."),
        ("xx  x.xx..", "..  ...AAA"),
        ("xxx x.....", "..A AAA..."),
    ],
)
def test_three_of_four_raises_and_holds_and_a_lost_window_casts_no_vote(decisions, alarms):
    alarm = Alarm(AlarmRule(0.5, votes=3, span=4, hold_s=2))
    states = [" " if d == " " else ".A"[alarm.update(i, d == "x")] for i, d in enumerate(decisions)]
    assert "".join(states) == alarms


def test_an_event_starts_when_the_alarm_is_raised_and_is_never_empty():
    assert alarm_spans([2, 3, 4, 19], 20) == [(3, 6), (19.9, 20)]


def states(rule, probabilities):
    alarm = Alarm(rule)
    return "".join(".A"[alarm.update(i, p)] for i, p in enumerate(probabilities))


def test_smoothing_rides_over_a_dip_and_flattens_a_spike():
    rule = AlarmRule(0.5, votes=2, span=2, hold_s=0, smoothing_s=3)
    assert states(rule, [0, 0.7, 0.7, 0, 0, 0.9, 0.9, 0.2, 0.9, 0, 0]) == ".......AA.."


def test_the_refractory_time_delays_a_second_alarm_and_never_cuts_one_short():
    rule = AlarmRule(0.5, votes=1, span=1, hold_s=0, refractory_s=3)
    assert states(rule, [1, 1, 1, 1, 1, 0, 1, 1, 1, 1, 0, 1, 0, 0]) == "AAAAA...AA...."
