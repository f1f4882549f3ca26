import pytest

from edge_runtime.alarm import Alarm, AlarmRule, alarm_spans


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
