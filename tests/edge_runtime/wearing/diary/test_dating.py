"""An event's time, on a board whose clock is nine hours slow."""

import time
from contextlib import closing

import pytest

import ictalink
from edge_runtime import InputError
from edge_runtime.wearing import clock
from edge_runtime.wearing.diary import Diary

TRUE, SLOW_S = 1_900_000_000, 9 * 3600


@pytest.fixture
def board(monkeypatch, tmp_path):
    class Board:
        passed_s, boot, behind_s = 0, "first", SLOW_S

        def run(self, phone=False):
            """A mark, 100 s on. Gives each event's error of time, and whether it is checked."""
            with closing(Diary(tmp_path)) as diary:
                self.passed_s += 100
                diary.begin("mark", 100)
                if phone:
                    diary.set_clock(TRUE + self.passed_s)
                events = reversed(diary.events())
                return [(e.clock and e.clock - TRUE - 100 * e.run, e.clock_checked) for e in events]

    board = Board()
    monkeypatch.setattr(time, "time", lambda: TRUE + board.passed_s - board.behind_s)
    monkeypatch.setattr(time, "monotonic", lambda: board.passed_s)
    monkeypatch.setattr(clock, "uptime_s", lambda: board.passed_s)
    monkeypatch.setattr(clock, "boot_id", lambda: board.boot)
    return board


def test_a_phones_correction_is_kept_and_is_in_doubt_after_the_next_boot(board):
    board.run(), board.run(phone=True), board.run()
    board.boot = "second"
    assert board.run() == [(-SLOW_S, False), (0, True), (0, True), (0, False)]
    board.boot, board.behind_s = "third", 0
    assert board.run(phone=True)[1:] == [(0, True), (0, True), (0, False), (0, True)]


def test_no_time_off_is_made_up_between_a_wrong_clock_and_a_corrected_one(
    board, tmp_path_factory, tmp_path
):
    board.run(), board.run(phone=True)
    assert ictalink.collect(tmp_path, out=tmp_path_factory.mktemp("out"))["hours_off"] is None


def test_a_board_without_any_date_takes_it_from_a_phone(board):
    board.behind_s = TRUE
    board.run(), board.run(phone=True), board.run()
    board.boot = "second"
    assert board.run() == [(None, False), (0, True), (0, True), (None, False)]


def test_a_second_phone_moves_no_time_unless_it_disagrees_and_then_it_is_in_doubt(board, tmp_path):
    with closing(Diary(tmp_path)) as diary:
        diary.begin("mark", 0)
        seen = []
        for ahead_s in (0, 4, 7200):
            diary.set_clock(TRUE + ahead_s)
            seen += [(event.clock - TRUE, event.clock_checked) for event in diary.events()]
        assert seen == [(0, True), (0, True), (7200, False)]
        for impossible in (0, float("nan"), 10**400):
            with pytest.raises(InputError, match="cannot be right"):
                diary.set_clock(impossible)
