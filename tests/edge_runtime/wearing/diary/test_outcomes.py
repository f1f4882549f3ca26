from hypothesis import given
from hypothesis import strategies as st

from edge_runtime.wearing.diary.event import Event, plain_note
from edge_runtime.wearing.diary.outcomes import SEIZURES, outcomes
from edge_runtime.wearing.episodes.episode import Episode


def alarm(at_s, review, run=1):
    return Event(f"a{at_s}", run, at_s, Episode(at_s, "ended", 30, 30), 2e9 + at_s, review=review)


def mark(at_s, review, run=1):
    return Event(f"m{at_s}", run, at_s, None, 2e9 + at_s, review=review)


def test_a_confirmed_mark_is_one_seizure_whatever_the_alarm_beside_it_turns_out_to_be():
    reviews = (None, "unsure", "seizure", "false_alarm")
    assert [outcomes([alarm(0, review), mark(400, "seizure")]) for review in reviews] == [
        ["unreviewed", "marked_seizure"],
        ["unsure", "marked_seizure"],
        ["confirmed_alarm", "duplicate_mark"],
        ["false_alarm", "missed_seizure"],
    ]


def test_an_alarm_stands_for_one_mark_near_it_even_across_a_restart():
    marks = [mark(at_s, "seizure", run=2) for at_s in (1100, 1200, 1700)]
    assert outcomes(
        [mark(600, "seizure"), mark(990, "false_alarm"), alarm(1000, "seizure"), *marks]
    ) == [
        *("missed_seizure", "dismissed_mark", "confirmed_alarm"),
        *("duplicate_mark", "marked_seizure", "missed_seizure"),
    ]


@given(
    st.lists(
        st.tuples(st.sampled_from([alarm, mark]), st.sampled_from([None, "seizure", "false_alarm"]))
    )
)
def test_the_seizures_are_no_fewer_than_the_confirmed_of_either_kind_and_no_more_than_both(plan):
    events = [make(100 * at, review) for at, (make, review) in enumerate(plan)]
    found = outcomes(events)
    confirmed = [plan.count((make, "seizure")) for make in (alarm, mark)]
    assert len(found) == len(events)
    assert max(confirmed) <= sum(outcome in SEIZURES for outcome in found) <= sum(confirmed)


def test_a_note_keeps_its_scripts_and_lines_and_loses_what_could_disguise_it():
    kept = "שלום ب\u200cت 👩\u200d⚕️"
    assert plain_note(f"\u202e{kept}\x1b\x00\u2066\r\na\tb\u2028c\ud800") == f"{kept}\na b\nc"
