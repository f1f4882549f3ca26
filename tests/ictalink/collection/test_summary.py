"""The summary's totals, its period, and what it says of each event."""

import json
import os
from contextlib import closing
from datetime import date, datetime

import numpy as np
import pytest

import ictalink
from edge_runtime import InputError
from edge_runtime.wearing.condition import Condition
from edge_runtime.wearing.diary import Diary
from edge_runtime.wearing.episodes.episode import Episode
from tests.edge_runtime.wearing.device_rig import BUNDLE, INPUTS
from tests.recording_rig import add_alarm, worn
from tests.rig import ictalink as command

HOUR_S = 3600
OUTCOMES = (
    *("confirmed_alarms", "missed_seizures", "marked_seizures", "duplicate_marks"),
    *("false_alarms", "dismissed_marks", "unsure", "unreviewed"),
)


@pytest.fixture(scope="module")
def state(tmp_path_factory):
    """Three days from noon on 24 October 2026 in London, whose clocks go back that night."""
    with closing(Diary(tmp_path_factory.mktemp("state"))) as diary:
        diary._uptime_s = lambda: diary.length_s
        diary.set_clock(datetime.fromisoformat("2026-10-24T12:00+01:00").timestamp())
        diary.note(Condition("monitoring", 0))
        add_alarm(diary, 12 * HOUR_S - 60, 12 * HOUR_S - 30)
        diary.review(diary.begin("mark", 12 * HOUR_S + 60).id, "seizure", "a\u202eb\x1b[2J\u2067c")
        diary.review(diary.begin("mark", 20 * HOUR_S).id, "false_alarm", None)
        diary.remove(diary.begin("mark", 21 * HOUR_S).id)
        diary.review(diary.begin("alarm", 37 * HOUR_S - 60).id, "unsure", None)
        diary.follow(Episode(37 * HOUR_S - 60, "end_unknown", 20, 6, cancelled=True))
        diary.review(diary.begin("alarm", 38 * HOUR_S).id, "seizure", None)
        diary.follow(Episode(38 * HOUR_S, "ended", 190, 40, calm=(180, 190)))
        diary.tick(72 * HOUR_S)
    return diary.this_run.state


def test_every_event_is_in_one_total_and_says_only_what_is_known(state, tmp_path):
    summary = ictalink.collect(state, out=tmp_path)
    counts, page = summary["counts"], (tmp_path / "summary.html").read_text()
    assert [counts[name] for name in OUTCOMES] == [1, 0, 1, 0, 0, 1, 1, 1]
    assert (counts["seizures"], counts["alarms"] + counts["marks"]) == (2, 5)
    for words in ("at least 6 s, end unknown", "between 40 s and 3 min", "<td>Not a seizure"):
        assert words in page
    assert "<td>False alarm" not in page and "is uncertain" not in page
    assert summary["events"][1]["note"] == "ab[2Jc" and "<td>ab[2Jc</td>" in page


@pytest.mark.slow
def test_a_period_runs_from_midnight_to_midnight_on_a_day_of_25_hours(state, tmp_path):
    day, env = "2026-10-25", {**os.environ, "TZ": "Europe/London"}
    command("collect", state, "--out", tmp_path, "--since", day, "--until", day, env=env)
    summary = json.loads((tmp_path / "summary.json").read_text())
    assert summary["hours_monitored"] == pytest.approx(25) and summary["since"] == day
    outcomes = [event["outcome"] for event in summary["events"]]
    assert outcomes == ["marked_seizure", "dismissed_mark", "unsure"]
    page = (tmp_path / "summary.html").read_text()
    assert "00:01:00 BST" in page and "23:59:00 GMT" in page
    assert len((tmp_path / "diary.tsv").read_text().splitlines()) == 6


@pytest.mark.parametrize(
    ("period", "words"),
    [
        ({"since": "25/10/2026"}, "year-month-day"),
        ({"until": "0001-01-01"}, "year-month-day"),
        ({"since": date(2026, 10, 26), "until": "2026-10-25"}, "is after --until"),
    ],
)
def test_a_wrong_period_is_explained(state, tmp_path, period, words):
    with pytest.raises(InputError, match=words):
        ictalink.collect(state, out=tmp_path / "out", **period)
    assert not list(tmp_path.iterdir())


def test_a_removed_mark_stays_away_and_an_unchecked_time_is_marked(tmp_path):
    with worn(tmp_path) as device:
        device.diary.remove(device.diary.begin("mark", 2).id)
        device.alarm(5, 8, "false_alarm")
        device.send(20)
    (event,) = ictalink.collect(device.state, out=tmp_path / "out")["events"]
    page = (tmp_path / "out/summary.html").read_text()
    assert not event["date_checked"] and " *</td>" in page and "is uncertain" in page
    assert "mark" not in next((tmp_path / "out").rglob("*_events.tsv")).read_text()


@pytest.mark.slow
def test_only_an_alarm_that_was_reviewed_as_false_is_scored_as_false(tmp_path):
    def rhythmic(first, stop):
        time_s = np.arange(first, stop)[:, None] / 250
        rhythm = 300 * np.sin(2 * np.pi * 6 * time_s) * (time_s % 300 // 20 == 5)
        return (np.random.default_rng(0).normal(0, 20, (stop - first, 2)) + rhythm).astype("f4")

    with worn(tmp_path, inputs=INPUTS) as device:
        for start_s, review in ((103, None), (403, "unsure"), (703, "false_alarm")):
            device.alarm(start_s, start_s + 24, review)
        device.send(800, rhythmic)
    ictalink.collect(device.state, out=tmp_path / "clinic")
    report = ictalink.evaluate(tmp_path / "clinic", bundle=BUNDLE, out=tmp_path / "scores")
    assert report["events"]["false_alarms"] == 1
