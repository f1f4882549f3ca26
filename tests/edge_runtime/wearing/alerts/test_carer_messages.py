"""When the wearer and the carers are told, on a clock that the test moves."""

from contextlib import closing, contextmanager
from dataclasses import replace
from types import SimpleNamespace

import pytest

from edge_runtime.detection.alarm import Alarm
from edge_runtime.device.episode_tracker import EpisodeTracker
from edge_runtime.wearing import clock
from edge_runtime.wearing.alerts import AlertSettings
from edge_runtime.wearing.alerts.carer_messages import CarerMessages, Watch
from edge_runtime.wearing.alerts.watch_file import WatchFile
from edge_runtime.wearing.diary import Diary
from edge_runtime.wearing.episodes.episode import Cancel, Episode, NoSignal, Second
from firmware_bridge.protocol.messages import Decision


class Told(list):
    def __call__(self, kind, title, body):
        self.append(kind)
        self.last = f"{title}: {body}"


@contextmanager
def started(folder, **settings):
    with closing(Diary(folder)) as diary:
        told = Told()
        messages = CarerMessages(told, AlertSettings(**settings), Watch())
        yield EpisodeTracker(diary, messages, 300), told, diary


@pytest.fixture
def watch(tmp_path):
    with started(tmp_path) as parts:
        yield parts


def decide(tracker, seconds, on):
    for second in seconds:
        tracker.take(Second(second, on(second), good=True))


def test_a_seizure_is_long_after_five_minutes_even_if_its_alarm_dropped_out(watch):
    tracker, told, diary = watch
    decide(tracker, range(310), lambda s: s >= 10 and not 100 <= s < 130)
    assert told == ["seizure", "ended", "seizure"]
    decide(tracker, range(310, 500), lambda s: s < 400)
    assert told[3:] == ["long_seizure", "ended"]
    assert [(e.start_s, e.end_s) for e in diary.events(9)] == [(130, 400), (10, 100)]


def test_a_cancelled_alarm_is_silent_until_it_becomes_a_long_one(watch):
    tracker, told, diary = watch
    decide(tracker, [1], lambda s: True)
    tracker.take(Cancel())
    decide(tracker, range(2, 301), lambda s: True)
    assert not tracker.episode.sounding and diary.events(1)[0].cancelled
    decide(tracker, [301], lambda s: True)
    assert tracker.episode.sounding and told == ["seizure", "cancelled", "long_seizure"]


def test_an_alarm_that_loses_its_signal_is_never_called_ended(watch):
    tracker, told, diary = watch
    decide(tracker, [1], lambda s: True)
    for second in range(2, 400):
        tracker.take(NoSignal(second))
    assert tracker.episode.sounding and told == ["seizure", "seizure", "long_seizure"]
    tracker.take(Cancel())
    tracker.take(NoSignal(400))
    assert not tracker.episode.on and told[3:] == ["cancelled", "end_unknown"]
    assert diary.events()[0].end_s is None and "end is unknown" in told.last


def test_messages_repeat_until_the_alarm_is_cancelled(tmp_path):
    with started(tmp_path, repeat_s=30) as (tracker, told, _):
        decide(tracker, range(100), lambda s: True)
        assert told == ["seizure", *["reminder"] * 3] and "on for 1 min 30 s" in told.last
        tracker.take(Cancel())
        decide(tracker, range(100, 300), lambda s: s < 200)
        assert told[4:] == ["cancelled", "ended"]


def test_a_signal_that_keeps_coming_and_going_floods_nobody_and_its_last_state_is_told(watch):
    tracker, told, _ = watch
    for second in range(280):
        tracker.take(Second(second, True, good=second % 8 < 4 and second < 200))
    assert len(told) <= 1 + 6 + 4 and "Signal lost" in told.last


def test_a_seizure_through_two_restarts_is_one_event_and_long_on_time(tmp_path):
    heard = []
    for seconds in (200, 50, 100):
        with started(tmp_path) as (tracker, told, diary):
            decide(tracker, range(1, seconds), lambda s: not (len(heard) == 2 and s > 80))
            heard.append(told)
            assert [event.run for event in diary.events_of_this_run()] == [1]
    assert heard == [["seizure"], ["seizure"] * 2, ["seizure", "seizure", "long_seizure", "ended"]]
    with started(tmp_path) as (_, told, diary):
        (event,) = diary.events()
    assert not told and event.episode.seen_s > 300 and event.episode.longest_s is None


@pytest.mark.parametrize(("off_s", "kind"), [(0, "seizure"), (86400, "end_unknown")])
def test_after_a_power_cut_an_alarm_goes_on_unless_it_is_known_to_be_old(
    tmp_path, monkeypatch, off_s, kind
):
    with started(tmp_path) as (tracker, _, _):
        decide(tracker, range(7), lambda s: True)
    later = replace(now := clock.Stamp.now(), boot="next", boot_s=40, unix=now.unix + off_s)
    monkeypatch.setattr(clock.Stamp, "now", lambda: later)
    with started(tmp_path) as (tracker, told, diary):
        assert told == [kind] and tracker.episode.sounding == (kind == "seizure")
        assert (diary.events()[0].end_s, diary.events()[0].episode.seen_s) == (None, 7)


class Detector:
    """The bundle's own rule, refractory time and all, on probabilities that the test gives."""

    def __init__(self, tracker, spec, channels, context_s=1):
        self.tracker, self.alarm, self.window, self.alarms = tracker, Alarm(spec.rule), 0, []
        front_end = SimpleNamespace(channels=channels, context_s=context_s)
        self.spec = SimpleNamespace(rule=spec.rule, front_end=front_end)

    def run(self, seconds, probability, shaken=(), **spoilt):
        for _ in range(seconds):
            self.window += 1
            if probability is not None:
                self.alarms.append(self.alarm.update(self.window, probability))
                verdict = probability >= 0.5, self.alarms[-1], probability
                decision = Decision(self.window, 0, 0, *verdict, 0, 0, 0)
                self.tracker.decide(decision, self.spec, spoilt, trusted=True, shaken=shaken)


def test_the_detectors_refractory_time_hides_nothing_until_a_true_end(watch, small):
    tracker, told, _ = watch
    detector = Detector(tracker, small.bundle.spec, "ab")
    detector.run(10, 1), detector.run(8, None), detector.run(20, 1)
    assert not any(detector.alarms[-20:]) and tracker.episode.in_sight and told == ["seizure"]
    detector.run(20, 1), detector.run(20, 0), detector.run(6, 1), detector.run(20, 0)
    assert told == ["seizure", "ended"]
    detector.run(6, 1)
    assert told[2:] == ["seizure"]


@pytest.mark.parametrize(
    ("before", "during", "probability", "phase"),
    [
        ({}, {"a": "noisy"}, 0, "out_of_sight"),
        ({"a": "flat"}, {"a": "flat"}, 0, "ended"),
        ({"a": "railed"}, {"a": "noisy"}, 0, "ended"),
        ({"a": "noisy"}, {"a": "noisy"}, 0, "ended"),
        ({"a": "noisy"}, {"a": "railed"}, 0, "out_of_sight"),
        ({}, dict.fromkeys("abcdef", "noisy"), 1, "raised"),
        ({}, {"a": "railed"}, 1, "raised"),
        ({}, dict.fromkeys("abc", "railed"), 1, "out_of_sight"),
    ],
)
def test_which_flaws_take_a_seizure_out_of_sight(watch, small, before, during, probability, phase):
    detector = Detector(watch[0], small.bundle.spec, "abcdef")
    detector.run(10, 1, **before), detector.run(60, probability, **during)
    assert watch[0].episode.phase == phase


@pytest.mark.parametrize(
    ("probability", "flaws", "calm_s"),
    [(0, {"a": "flat"}, 24), (None, {}, 24), (0, {"shaken": "a"}, 9)],
    ids=["a flaw", "a gap", "a bad second"],
)
def test_no_calm_counts_while_the_model_still_looks_back_on_a_lost_signal(
    watch, small, probability, flaws, calm_s
):
    detector = Detector(tracker := watch[0], small.bundle.spec, "ab", context_s=16)
    detector.run(10, 1), detector.run(20, probability, **flaws), detector.run(calm_s - 1, 0)
    assert tracker.episode.sounding and "ended" not in watch[1]
    detector.run(1, 0)
    assert tracker.episode.phase == "ended"


def test_a_loose_electrode_is_told_once_it_has_lasted():
    messages = CarerMessages(told := Told(), AlertSettings(), Watch())
    messages.poor_signal(69, since_s=10)
    assert not told
    messages.poor_signal(70, since_s=10), messages.poor_signal(71, since_s=10)
    assert told == ["trouble"] and "a seizure could be missed" in told.last


def test_a_channel_that_came_back_in_the_seizure_is_missed_when_it_goes_again(watch, small):
    detector = Detector(watch[0], small.bundle.spec, "abcdef")
    detector.run(10, 1, a="flat"), detector.run(10, 1), detector.run(60, 0, a="flat")
    assert watch[0].episode.phase == "out_of_sight" and "ended" not in watch[1]


def test_noise_does_not_pass_for_a_seizure_in_sight_once_nothing_more_would_sound(watch, small):
    (tracker, told, _), noise = watch, dict.fromkeys("ab", "noisy")
    detector = Detector(tracker, small.bundle.spec, "ab")
    detector.run(10, 1, **noise), tracker.take(Cancel()), detector.run(310, 1, **noise)
    assert tracker.episode.in_sight and told == ["seizure", "cancelled", "long_seizure"]
    tracker.take(Cancel()), detector.run(10, 1, **noise)
    assert tracker.episode.phase == "out_of_sight" and "Signal lost" in told.last


def test_votes_on_a_dead_signal_are_no_sighting_once_it_is_back(watch, small):
    detector = Detector(watch[0], small.bundle.spec, "ab")
    detector.run(13, 1), detector.run(60, 1, a="railed"), detector.run(30, 0)
    assert watch[1] == ["seizure", "seizure", "ended"] and "between 11 s and" in watch[1].last


def test_blind_seconds_add_up_across_brief_returns():
    messages = CarerMessages(told := Told(), AlertSettings(), Watch())
    for second in range(100):
        messages.watching(second, None if second % 20 < 2 else "Unplugged.")
    assert told == ["not_monitoring"] and messages.overdue
    for second in range(100, 111):
        messages.watching(second, None)
    assert told[1:] == ["resumed"] and not messages.overdue


def test_monitoring_again_is_not_told_until_the_alarm_is_over():
    messages = CarerMessages(told := Told(), AlertSettings(), Watch(told=True))
    messages.episode(Episode(0), ["raised"])
    for second in range(30):
        messages.watching(second, None)
    messages.episode(Episode(0, "ended"), ["ended"])
    messages.watching(30, None)
    assert told == ["seizure", "ended", "resumed"]


def test_a_program_that_keeps_dying_tells_the_carer_once_and_again_when_it_holds(tmp_path):
    told = Told()
    for seconds in (20, 20, 20, 20, 20, 70):
        assert len(told) <= 1
        with closing(WatchFile(tmp_path)) as file:
            messages = CarerMessages(told, AlertSettings(), file.watch)
            for second in range(seconds):
                messages.watching(second, None)
    assert told == ["not_monitoring", "resumed"]
