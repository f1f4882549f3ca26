"""What the recorder writes on a disk that works."""

import time
from datetime import date
from itertools import pairwise

import numpy as np
import pytest

from edge_runtime import InputError
from edge_runtime.wearing.acquisition.block import Block
from edge_runtime.wearing.recording import recorder
from ictalink_train.data.signals.signal_file import open_signal_file
from tests.recording_rig import edf_files, eeg, read, true_samples, until, worn

SLOW = 16  # Hours at this rate are small.
HOUR = 3600


@pytest.mark.parametrize("rate_hz", [250, 125, 256, 173.61, 62.5])
def test_every_sample_comes_back_within_a_quarter_microvolt_at_any_rate(tmp_path, rate_hz):
    with worn(tmp_path, rate_hz=rate_hz) as device:
        for seconds in (0.1, 0.02, 0, 3.3, 0.1, 70):
            device.send(seconds)
    (path,) = edf_files(device.record)
    assert true_samples([path], rate_hz=rate_hz) == list(range(device.position))
    file = read(path)
    assert file.rate_hz == pytest.approx(rate_hz, rel=1e-7)
    assert file.steps.tolist() == [0.25, 0.25]
    assert file.edf.local_patient_identification == "X X X X"


def test_files_are_hourly_and_fine_though_the_offsets_drift(tmp_path):
    def drifting(first, stop):
        hours = np.arange(first, stop)[:, None] / SLOW / HOUR
        return (eeg(first, stop) + hours * [12_000, -5_000]).astype(np.float32)

    with worn(tmp_path, rate_hz=SLOW) as device:
        device.send(2.75 * HOUR, drifting)
    paths = edf_files(device.record)
    files = [read(path) for path in paths]
    assert [file.edf.duration for file in files[1:3]] == [HOUR, HOUR] and len(files) == 4
    assert all(file.steps.max() == 0.25 for file in files)
    assert true_samples(paths, drifting, SLOW) == list(range(device.position))


@pytest.mark.parametrize(("period_s", "most_files"), [(3, 3), (200, 7)])
def test_a_flapping_electrode_is_not_clipped_and_spoils_no_other(tmp_path, period_s, most_files):
    def flapping(first, stop):
        values, time_s = eeg(first, stop), np.arange(first, stop) / SLOW
        values[(time_s > 30) & (time_s < 1500) & (time_s % period_s < 1.5), 0] = -187_500.02
        return values

    with worn(tmp_path, rate_hz=SLOW) as device:
        device.send(2600, flapping)
    paths = edf_files(device.record)
    assert true_samples(paths, flapping, SLOW) == list(range(device.position))
    steps = np.array([read(path).steps for path in paths])
    assert len(paths) <= most_files
    assert (steps[:, 1] == 0.25).all() and steps[-1, 0] == 0.25 and steps.max() < 6.2


def test_what_edf_cannot_hold_is_a_gap_and_volts_are_kept(tmp_path):
    def wild(first, stop):
        values = eeg(first, stop)
        for sample, value in {0: np.nan, 300: np.inf, 301: 1e12, 800: 9e6, 1300: -3e5}.items():
            values[np.arange(first, stop) == sample, 1] = value
        return values

    with worn(tmp_path, inputs=("Ç3", "a name of over sixteen letters")) as device:
        device.send(8, wild)
    kept = true_samples(edf_files(device.record), wild)
    assert sorted(set(range(2000)) - set(kept)) == [0, 300, 301]


def test_a_short_gap_is_filled_and_a_long_one_ends_the_file(tmp_path):
    sent = []
    with worn(tmp_path) as device:
        for seconds, gap_s in ((1.3, 0.004), (2, 4.5), (1.1, 60), (2.2, 0)):
            sent += range(device.position, device.position + round(250 * seconds))
            device.send(seconds)
            device.skip(gap_s)
    paths = edf_files(device.record)
    assert len(paths) == 2 and true_samples(paths) == sent
    assert open_signal_file(paths[0]).gaps == ((325, 326), (826, 1951), (2226, 2250))


def test_bridged_samples_are_kept_and_marked_and_leave_room_for_an_alarm(tmp_path):
    with worn(tmp_path) as device:
        device.diary.begin("mark", 0.5)
        for first, stop in pairwise([0, 100, 120, 130, 131, 260, *range(300, 400, 10), 500]):
            bridged = first in (100, 130, 300, 320, 340, 360)
            device.recorder.append(Block(first, eeg(first, stop), bridged))
    (path,) = edf_files(device.record)
    marked = [(a.onset, a.duration, a.text) for a in read(path).edf.annotations]
    assert marked == [
        *((0.4, 0.08, "bridged"), (0.5, None, "mark"), (0.52, 0.004, "bridged")),
        (1.2, 0.28, "bridged"),
    ]
    assert true_samples([path]) == list(range(500)) and not open_signal_file(path).gaps


def test_a_second_with_many_gaps_still_flags_them_all(tmp_path):
    with worn(tmp_path) as device:
        for _ in range(50):
            device.send(0.036)
            device.skip(0.004)
    assert all(number % 10 != 9 for number in true_samples(edf_files(device.record)))


def test_alarms_and_marks_are_annotations_even_where_there_are_no_samples(tmp_path):
    with worn(tmp_path) as device:
        device.diary.begin("mark", 1)
        device.skip(20)
        device.send(10)
        until(lambda: device.saved_s() == 30)
        device.alarm(22.5, 31)
        device.diary.begin("mark", 32)
        device.skip(4)
        device.send(6)
        device.diary.begin("mark", 70)
        device.skip(60)
        device.send(5)
        device.diary.begin("mark", 200)
    first, second = (read(path).notes for path in edf_files(device.record))
    assert first == [
        (20, "mark, 19.0 s before this file"),
        (22.5, "alarm"),
        (31, "alarm ended"),
        (32, "mark"),
        (pytest.approx(39.996), "mark, 30.0 s after this file"),
    ]
    assert second == [(pytest.approx(104.996), "mark, 95.0 s after this file")]


def test_a_burst_of_marks_spills_into_other_records(tmp_path):
    with worn(tmp_path) as device:
        for n in range(40):
            device.diary.begin("mark", 9 + n / 100)
        device.send(10)
    assert len(read(*edf_files(device.record)).notes) == 40


def test_when_the_amplifier_goes_its_last_samples_and_later_marks_are_saved(tmp_path, monkeypatch):
    monkeypatch.setattr(recorder, "LONGEST_FILL_S", 0.1)
    with worn(tmp_path) as device:
        device.send(2.5)
        device.diary.begin("mark", 33)
        until(lambda: any(b"mark" in path.read_bytes() for path in edf_files(device.record)))
        assert true_samples(edf_files(device.record)) == list(range(625))


def test_names_keep_their_order_whatever_the_clock_says(tmp_path, monkeypatch):
    for clock in (5, 2_000_000_000, 1_900_000_000, 0, 2**33):
        monkeypatch.setattr(time, "time", lambda clock=clock: clock)
        with worn(tmp_path) as device:
            device.send(1)
    paths = edf_files(device.record)
    assert [path.name[:17] for path in paths] == [f"00000{n}_run-00000{n}" for n in range(1, 6)]
    dates = [path.stem.rpartition("_")[2][:8] for path in paths]
    assert dates == ["undated", "20330518", "20300317", "undated", "undated"]
    assert read(paths[1]).edf.startdate == date(2033, 5, 18)
    assert read(paths[0]).edf.local_recording_identification.startswith("Startdate X ")


def test_a_new_state_neither_overwrites_nor_removes_what_is_in_an_old_folder(tmp_path):
    with worn(tmp_path, rate_hz=SLOW) as old:
        old.send(5)
    (old.record / "someone's.edf").write_bytes(b"")
    before = {path: path.read_bytes() for path in edf_files(old.record)}
    with worn(tmp_path, rate_hz=SLOW, state="new", keep_days=0.001) as new:
        new.skip(5 * HOUR)
        new.send(5)
    assert new.diary.run == old.diary.run == 1
    assert {path: path.read_bytes() for path in before} == before
    assert edf_files(old.record)[1].name.startswith("000002_run-000001")


def test_two_devices_cannot_share_a_folder(tmp_path):
    with worn(tmp_path), pytest.raises(InputError, match="another device is recording"):
        worn(tmp_path, state="other")
    with worn(tmp_path, state="other") as device:
        assert device.recorder.trouble is None


@pytest.mark.parametrize("keep_days", [0, -1, float("nan")])
def test_a_retention_that_keeps_nothing_is_refused(tmp_path, keep_days):
    with pytest.raises(InputError, match="above 0"):
        worn(tmp_path, keep_days=keep_days)


def wear_for_hours(folder, hours, events=lambda device: None, **options):
    """A short file at the start of each hour, and one near its end."""
    with worn(folder, rate_hz=SLOW, **options) as device:
        events(device)
        for _ in range(hours):
            for gap_s in (3395, 195):
                device.send(5)
                device.skip(gap_s)
        device.diary.tick(device.now_s)
    return [int(path.name[:6]) for path in edf_files(device.record)]


def test_retention_removes_old_background_and_keeps_events_and_their_minutes(tmp_path):
    def events(device):
        device.alarm(HOUR + 1, HOUR + 3, "false_alarm")
        device.diary.begin("mark", 3 * HOUR + 300)

    assert wear_for_hours(tmp_path, 6, events, keep_days=1 / 24) == [2, 3, 6, 7, 11, 12]


def test_retention_counts_time_worn_and_looks_across_a_restart(tmp_path, monkeypatch):
    assert wear_for_hours(tmp_path, 2) == [1, 2, 3, 4]
    monkeypatch.setattr(time, "time", lambda: 3_000_000_000)
    assert wear_for_hours(tmp_path, 0, keep_days=1) == [1, 2, 3, 4]
    kept = wear_for_hours(tmp_path, 2, lambda d: d.diary.begin("mark", 30), keep_days=1 / 24)
    assert kept == [4, 5, 7, 8]


def test_retention_keeps_a_run_whose_diary_may_have_lost_an_event(tmp_path):
    wear_for_hours(tmp_path, 2, lambda device: device.diary.begin("mark", 1))
    (path,) = (tmp_path / "state/diary").glob("*.events")
    path.write_bytes(path.read_bytes().replace(b'"mark"', b'"m\xffrk"'))
    assert wear_for_hours(tmp_path, 2, keep_days=1 / 24) == [1, 2, 3, 4, 7, 8]
