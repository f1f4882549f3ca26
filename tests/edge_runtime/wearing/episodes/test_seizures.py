"""When the wearer and the carers are told, on a clock that the test moves."""

from contextlib import closing

import pytest

from edge_runtime.wearing.alerts import AlertSettings
from edge_runtime.wearing.diary import Diary
from edge_runtime.wearing.episodes.not_monitoring import Blindness
from edge_runtime.wearing.episodes.seizures import Alarms


class Told(list):
    def __call__(self, kind, title, body):
        self.append(kind)


@pytest.fixture
def watch(tmp_path):
    with closing(Diary(tmp_path)) as diary:
        told = Told()
        yield Alarms(diary, told, AlertSettings()), told, diary


def decide(alarms, seconds, on):
    for second in seconds:
        alarms.decide(second, on(second))


def test_a_seizure_is_long_after_five_minutes_even_if_its_alarm_dropped_out(watch):
    alarms, told, diary = watch
    decide(alarms, range(310), lambda s: s >= 10 and not 100 <= s < 130)
    assert told == ["seizure", "ended", "seizure"]
    decide(alarms, range(310, 500), lambda s: s < 400)
    assert told[3:] == ["long_seizure", "ended"]
    assert [(e.start_s, e.end_s) for e in diary.events(9)] == [(130, 400), (10, 100)]


def test_a_cancelled_alarm_is_silent_until_it_becomes_a_long_one(watch):
    alarms, told, diary = watch
    alarms.decide(1, True)
    alarms.cancel()
    decide(alarms, range(2, 301), lambda s: True)
    assert not alarms.sounding and diary.events(1)[0].cancelled
    alarms.decide(301, True)
    assert alarms.sounding and told == ["seizure", "cancelled", "long_seizure"]


def test_an_alarm_that_loses_its_signal_is_never_called_ended(watch):
    alarms, told, _ = watch
    alarms.decide(1, True)
    for second in range(2, 400):
        alarms.lose_signal(second)
    assert alarms.sounding and told == ["seizure", "seizure", "long_seizure"]
    alarms.cancel()
    alarms.lose_signal(400)
    assert not alarms.on and "ended" not in told


def test_blind_seconds_add_up_across_brief_returns(tmp_path):
    with closing(Blindness(tmp_path, told := Told(), 60)) as blindness:
        for second in range(100):
            blindness.update(second, None if second % 20 < 2 else "Unplugged.")
        assert told == ["not_monitoring"] and blindness.sounding
        for second in range(100, 111):
            blindness.update(second, None)
        assert told[1:] == ["resumed"] and not blindness.sounding


def test_a_program_that_keeps_dying_tells_the_carer_once_and_again_when_it_holds(tmp_path):
    told = Told()
    for seconds in (20, 20, 20, 20, 20, 70):
        assert len(told) <= 1
        with closing(Blindness(tmp_path, told, 60)) as blindness:
            for second in range(seconds):
                blindness.update(second, None)
    assert told == ["not_monitoring", "resumed"]
