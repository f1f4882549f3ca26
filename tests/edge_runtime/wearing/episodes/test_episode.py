"""The episode's state machine, over any order of seizure, gap, bad signal, cancel and restart."""

from dataclasses import dataclass

import pytest
from hypothesis import given
from hypothesis import strategies as st

from edge_runtime.wearing.episodes.episode import (
    Cancel,
    Episode,
    Limits,
    NoSignal,
    Restart,
    Second,
    SwitchOff,
    step,
)
from edge_runtime.wearing.episodes.wording import account

LIMITS = Limits(calm_s=10, long_s=100)
# Whether a second shows a seizure, and whether it is good, refractory and disturbed.
SECONDS = {
    "seizure": (True, True, False),
    "refractory": (True, True, True),
    "garbage": (True, False, False),
    "calm": (False, True, False),
    "disturbed": (False, True, False, True),
    "bad": (False, False, False),
}


@dataclass
class Step:
    what: str
    at_s: float
    before: Episode | None
    after: Episode | None
    changes: list


def play(*story):
    """Each part is a name and its seconds. A "skip" is too short a gap to be reported as one."""
    steps, episode, at_s = [], None, 0
    for what, seconds in story:
        instant = {"cancel": Cancel(), "off": SwitchOff(), "restart": Restart(seconds)}.get(what)
        for _ in range(1 if instant else seconds):
            at_s = 0 if what == "restart" else at_s + (instant is None)
            fed = instant or (Second(at_s, *SECONDS[what]) if what in SECONDS else NoSignal(at_s))
            after, changes = (episode, []) if what == "skip" else step(episode, fed, LIMITS)
            steps.append(Step(what, at_s, episode, after, changes))
            episode = after
    return steps


def told(steps):
    return [change for s in steps for change in s.changes]


names = st.sampled_from([*SECONDS, "seizure", "calm", "gap", "skip", "cancel", "restart", "off"])
parts = st.tuples(names, st.sampled_from([1, 2, 6, 9, 10, 12, 45, 70]))
stories = st.lists(parts | st.just(("restart", 700)), max_size=14)


@given(stories)
def test_it_ends_after_ten_good_calm_seconds_in_a_row_and_never_otherwise(story):
    calm = 0
    for s in play(*story):
        calm = {"calm": calm + 1, "cancel": calm, "disturbed": 1}.get(s.what, 0)
        assert "ended" not in s.changes or calm == 10
        assert calm < 10 or s.after is None or not s.after.on


@given(stories)
def test_no_seizure_goes_without_an_alarm_but_in_the_refractory_time_of_a_true_end(story):
    for s in play(*story):
        truly_ended = s.before is not None and s.before.phase == "ended"
        if s.what in ("seizure", "garbage") or (s.what == "refractory" and not truly_ended):
            assert s.after.on
        elif s.before is None or not s.before.on:
            assert not s.changes


@given(stories)
def test_the_carers_picture_is_always_the_episode_and_each_has_a_finish(story):
    on = sounding = False
    for s in play(*story, ("calm", 10)):
        for change in s.changes:
            assert change != "raised" or not on
            assert change not in ("ended", "end_unknown", "cancelled", "long") or on
            on = change not in ("ended", "end_unknown")
        assert on == (s.after is not None and s.after.on)
        if sounding and not s.after.sounding:
            assert s.what in ("cancel", "off", "calm") or s.after.start_s < -600
        sounding = on and s.after.sounding
    assert not on


@given(stories)
def test_an_alarm_that_passes_the_limit_without_calm_is_told_as_long_once(story):
    count = 0
    for s in play(*story):
        count = s.changes.count("long") + (0 if "raised" in s.changes else count)
        assert count <= 1
        if s.after and s.after.on and s.what in ("seizure", "garbage", "gap", "bad"):
            assert s.after.long or s.at_s - s.after.start_s < LIMITS.long_s
        assert "long" not in s.changes or s.after.sounding


@given(st.lists(parts.filter(lambda part: part[0] != "restart"), max_size=14))
def test_the_length_that_is_given_brackets_the_seizure(story):
    seen_s = possible_s = 0
    for s in play(*story):
        if s.what in ("seizure", "refractory") or "raised" in s.changes:
            seen_s = s.at_s + 1
        if s.what not in ("calm", "cancel"):
            possible_s = s.at_s + (s.what != "disturbed")
        if "ended" in s.changes:
            assert s.after.start_s + s.after.seen_s == seen_s
            assert s.after.start_s + s.after.longest_s == possible_s


@given(st.lists(st.tuples(st.sampled_from(["gap", "skip", "bad", "restart"]), st.integers(1, 99))))
def test_interruptions_never_make_a_second_event(breaks):
    story = [part for pause in breaks[:5] for part in (pause, ("calm", 4), ("refractory", 5))]
    changes = told(play(("seizure", 5), *story, ("calm", 10)))
    assert [c for c in changes if c in ("raised", "ended", "end_unknown")] == ["raised", "ended"]


@pytest.mark.parametrize(
    ("rest", "changes", "words"),
    [
        ([("calm", 10)], ["ended"], "It lasted 20 s."),
        ([("skip", 2), ("seizure", 3)], [], "It is still going on."),
        ([("bad", 90)], ["out_of_sight", "long"], "Signal lost, the seizure may be going on."),
        ([("gap", 40), ("calm", 10)], ["out_of_sight", "ended"], "between 20 s and 1 min."),
        ([("calm", 3), ("skip", 1)] * 9, ["out_of_sight"], "until the device is sure."),
        ([("disturbed", 16), ("calm", 8)], [], "until the device is sure."),
        ([("disturbed", 16), ("calm", 9)], ["ended"], "between 20 s and 35 s."),
        ([("disturbed", 90)], ["out_of_sight", "long"], "until the device is sure."),
        ([("cancel", 0), ("gap", 9)], ["cancelled", "out_of_sight", "end_unknown"], "unknown"),
        ([("cancel", 0), ("garbage", 60)], ["cancelled", "out_of_sight"], "Signal lost"),
        ([("restart", 30), ("gap", 9)], ["restarted"], "may be going on"),
        ([("restart", 30), ("calm", 10)], ["restarted", "end_unknown"], "seen for 20 s."),
        ([("restart", 9000), ("seizure", 1)], ["end_unknown", "raised"], "still going on"),
        ([("off", 0), ("restart", 5), ("seizure", 1)], ["end_unknown", "seen_again"], "still"),
    ],
)
def test_what_follows_twenty_seconds_of_seizure(rest, changes, words):
    steps = play(("seizure", 20), *rest)
    assert told(steps) == ["raised", *changes] and words in account(steps[-1].after)


def test_a_seizure_that_is_over_just_before_the_limit_is_not_long():
    assert told(play(("seizure", 97), ("calm", 10))) == ["raised", "ended"]


def test_a_seizure_that_returns_after_a_long_one_is_long_from_its_start():
    steps = play(("seizure", 110), ("calm", 20), ("seizure", 3))
    assert told(steps) == ["raised", "long", "ended", "raised", "long"]
