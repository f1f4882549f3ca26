import os
import shutil
import threading
import time
from contextlib import closing

import pytest

from edge_runtime import InputError
from edge_runtime.wearing.condition import Condition
from edge_runtime.wearing.diary import Diary, journal, journal_writer
from edge_runtime.wearing.diary.runs import find_runs
from edge_runtime.wearing.episodes.episode import Episode
from tests.recording_rig import fill, small_disk, until


def opened(folder):
    return closing(Diary(folder))


def events_in(folder, limit=1000):
    with opened(folder) as diary:
        return diary.events(limit)


def test_events_and_reviews_outlast_restarts_and_come_newest_first(tmp_path):
    with opened(tmp_path) as diary:
        alarm = diary.begin("alarm", 10)
        assert diary.events(5) == [alarm] and alarm.end_s is None
        diary.follow(Episode(10, "ended", 30, 20, cancelled=True))
        mark = diary.begin("mark", 40)
        diary.review(mark.id, "seizure", 'é\n"\ud800')
    with opened(tmp_path) as diary:
        newest = diary.begin("mark", 1)
        diary.review(alarm.id, "seizure", "first")
        diary.review(alarm.id, "false_alarm", None)
        before = diary.events(5)
        assert [event.id for event in diary.events(2)] == [newest.id, mark.id]
    assert events_in(tmp_path) == before
    assert [(e.run, e.start_s, e.end_s, e.cancelled, e.review, e.note) for e in before] == [
        (2, 1, 1, False, None, ""),
        (1, 40, 40, False, "seizure", 'é\n"\ud800'),
        (1, 10, 30, True, "false_alarm", "first"),
    ]


def test_a_bad_review_is_refused(tmp_path):
    with opened(tmp_path) as diary:
        id = diary.begin("mark", 1).id
        for unknown in ("", "../x", f"{id}0"):
            with pytest.raises(KeyError):
                diary.review(unknown, "seizure", "")
        for review, note in (("maybe", ""), ("seizure", "x" * 2001)):
            with pytest.raises(InputError):
                diary.review(id, review, note)


def test_a_journal_cut_at_any_byte_keeps_its_whole_lines_and_can_be_added_to(tmp_path):
    path, entries = tmp_path / "journal", [{"is": "mark", "n": n} for n in range(2)]
    journal.append(path, entries)
    data = path.read_bytes()
    for length in range(0, len(data), 3):
        path.write_bytes(data[:length] + bytes(5000 * (length % 2)))
        journal.append(path, [{"is": "later"}])
        whole = max(data[:length].count(b"\n") - 1, 0)
        assert list(journal.read(path)) == [*entries[:whole], {"is": "later"}]


def test_a_damaged_line_loses_only_itself(tmp_path):
    with opened(tmp_path) as diary:
        for at_s in (11, 22, 33):
            diary.begin("mark", at_s)
    path = diary.this_run.events_path
    path.write_bytes(b"\xff" + path.read_bytes().replace(b'"at_s":22', b'"at_s":23'))
    assert [event.start_s for event in events_in(tmp_path)] == [33, 11]


def test_run_numbers_go_on_when_the_journals_or_the_counter_are_gone(tmp_path):
    numbers = []
    for lose in ("", "diary", "diary-run-000003", ""):
        with opened(tmp_path) as diary:
            numbers.append(diary.run)
        if lose:
            (shutil.rmtree if lose == "diary" else os.remove)(tmp_path / lose)
    assert numbers == [1, 2, 3, 4]


def test_after_a_power_cut_the_lengths_of_the_run_and_its_alarm_are_known(tmp_path):
    with opened(tmp_path / "state") as diary:
        diary.tick(5000)
        diary.begin("alarm", 5000)
        for tenth in range(201):
            diary.tick(5000 + tenth / 10)
            diary.follow(Episode(5000, age_s=tenth // 10, seen_s=tenth // 10))
        diary.tick(5060)
        until(lambda: diary.this_run.last_beat_s() == 5060)
        until((tmp_path / "state/diary/reserve").exists)
        shutil.copytree(tmp_path / "state", tmp_path / "cut")
    (alarm,) = events_in(tmp_path / "cut")
    assert (alarm.start_s, alarm.episode.seen_s, alarm.end_s) == (5000, 20, None)


def test_a_clock_that_is_set_later_dates_the_whole_run(tmp_path, monkeypatch):
    clock = {"steady": 0.0, "offset": 0}
    monkeypatch.setattr(time, "monotonic", lambda: clock["steady"])
    monkeypatch.setattr(time, "time", lambda: clock["steady"] + clock["offset"])
    with opened(tmp_path) as diary:
        clock["steady"] = 101  # The amplifier's clock is 1% slow.
        assert diary.begin("mark", 100).clock is None
        for offset in (1_800_000_000, 1_900_000_000, 0):
            clock.update(steady=clock["steady"] + 10, offset=offset)
            diary.tick(clock["steady"])
        assert diary.events(1)[0].clock == 1_900_000_101
    assert events_in(tmp_path)[0].clock == 1_900_000_101


def test_a_day_of_monitoring_takes_little_room_and_a_start_reads_none_of_it(tmp_path, monkeypatch):
    with opened(tmp_path) as diary:
        written = []
        with monkeypatch.context() as patch:  # The queue would merge heartbeats at this speed.
            patch.setattr(
                journal_writer.JournalWriter, "add", lambda _, path, entry: written.append(entry)
            )
            for at_s in range(0, 86400, 5):
                diary.note(Condition("monitoring", 0))
                diary.tick(at_s)
    journal.append(diary.this_run.states_path, written)
    assert 50_000 < diary.this_run.states_path.stat().st_size < 100_000
    read = journal.read
    monkeypatch.setattr(journal, "read", lambda path: path.suffix == ".events" and read(path))
    with opened(tmp_path) as diary:
        assert diary.run == 2


def test_on_a_full_disk_it_spends_its_reserve_then_tells_and_catches_up(tmp_path):
    with small_disk(tmp_path) as disk:
        with opened(disk / "state") as diary:
            until((disk / "state/diary/reserve").exists)
            fill(disk)
            id, saved = diary.begin("mark", 1).id, []
            with pytest.raises(InputError, match="No space left"):
                for number in range(100):
                    diary.review(id, "seizure", note := f"{number:2000}")
                    saved.append(note)
            assert len(saved) > 20 and diary.events(1)[0].note == saved[-1]
        with opened(disk / "state") as diary:
            for at_s in range(50):
                diary.begin("mark", at_s)
            until(lambda: diary.trouble)
            assert "is full" in diary.trouble and len(diary.events(100)) == 51
            (disk / "filler").unlink()
            until(lambda: diary.trouble is None)
        events = events_in(disk / "state")
        assert len(events) == 51 and events[-1].note == saved[-1]
        assert [run.number for run in find_runs(disk / "state")] == [1, 2, 3]


def test_a_stalled_disk_is_told_and_its_queue_is_bounded(tmp_path, monkeypatch):
    released = threading.Event()
    with opened(tmp_path) as diary:
        with monkeypatch.context() as patch:
            patch.setattr(journal_writer, "PATIENCE_S", 0.05)
            patch.setattr(os, "fsync", lambda descriptor: released.wait(60))
            id = diary.begin("mark", 0).id
            until(lambda: diary.trouble)
            for at_s in range(5000):
                diary.note(Condition("poor_signal" if at_s % 2 else "monitoring", at_s))
            with pytest.raises(InputError, match="does not answer"):
                diary.review(id, "seizure", "")
        released.set()
    states = list(journal.read(diary.this_run.states_path))
    assert len(states) < 2010 and journal.LOST in states
    assert states[-2] == {"is": "poor_signal", "at_s": 4999}


def test_threads_lose_nothing(tmp_path):
    def work():
        for at_s in range(10):
            diary.review(diary.begin("mark", at_s).id, "seizure", "")
            diary.events(5)

    with opened(tmp_path) as diary:
        threads = [threading.Thread(target=work) for _ in range(4)]
        for step in (threading.Thread.start, threading.Thread.join):
            list(map(step, threads))
    assert len({event.id for event in events_in(tmp_path) if event.review}) == 40
