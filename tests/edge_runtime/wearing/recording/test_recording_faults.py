"""The recorder through kills, power cuts, and disks that fill, stall or go."""

import errno
import json
import os
import shutil
import stat
import sys
import tempfile
import threading
import time
from pathlib import Path

import pytest

from edge_runtime.wearing.recording import folder as folder_module
from edge_runtime.wearing.recording import recorder
from tests.edge_runtime.wearing.recording.kill_recorders import railing
from tests.recording_rig import edf_files, fill, read, small_disk, true_samples, until, worn
from tests.rig import ROOT, ictalink


def restart(folder):
    with worn(folder) as device:
        assert device.recorder.trouble is None
    assert not list(device.record.glob(".*.part"))
    return edf_files(device.record)


def keep_sending(device, condition):
    until(lambda: device.send(1) or time.sleep(0.02) or condition())


@pytest.fixture
def quick_retries(monkeypatch):
    monkeypatch.setattr(recorder, "_RETRY_S", (0.05, 0.1))


@pytest.mark.slow
def test_100_sigkills_each_lose_at_most_two_seconds():
    # A kill does not involve the disk, whose delays under other tests' load are not ours.
    with tempfile.TemporaryDirectory(dir="/dev/shm" if Path("/dev/shm").is_dir() else None) as root:
        missing, seen = [], set()
        for seed in range(2):
            command = "-m", "tests.edge_runtime.wearing.recording.kill_recorders", root, 50, seed
            result = ictalink(*command, command=sys.executable, cwd=ROOT)
            for lane, sent in enumerate(json.loads(result.stdout)):
                paths = restart(Path(root, str(lane)))
                kept = true_samples([path for path in paths if path not in seen], railing)
                seen.update(paths)
                assert kept == list(range(len(kept)))
                missing.append((sent - len(kept)) / 250)
    assert len(missing) == 100 and max(missing) <= 2


class Cuts:
    """What a power cut could leave just before each fsync, and just after.

    A file holds what was synced. Of the rest, it may also have got only the header's changes, half
    of the new bytes, or their length in zeros. It has its name once the folder is synced.
    """

    def __init__(self, folder, monkeypatch):
        self.images, self.sent = set(), 0
        self._folder, self._synced, self._names, self._fsync = folder, {}, {}, os.fsync
        monkeypatch.setattr(os, "fsync", self._watch)

    def _watch(self, descriptor):
        status = os.fstat(descriptor)
        if threading.current_thread().name == "recorder":
            self._look()
            paths = {path.stat().st_ino: path for path in self._folder.iterdir()}
            if stat.S_ISDIR(status.st_mode):
                self._names = {path: i for i, path in paths.items() if path.suffix == ".edf"}
            else:
                self._synced[status.st_ino] = paths[status.st_ino].read_bytes()
            self._look()
        self._fsync(descriptor)

    def _look(self):
        for way in range(4):
            files = []
            for path, inode in self._names.items():
                old, new = self._synced[inode], path.read_bytes()
                half = (len(old) + len(new)) // 2
                ways = old, new[: len(old)], new[:half], new[:half].ljust(len(new), b"\0")
                files.append((path.name, ways[way]))
            self.images.add((self.sent, tuple(files)))


@pytest.mark.slow
def test_a_power_cut_that_drops_what_was_not_synced_loses_at_most_two_seconds(
    tmp_path, monkeypatch
):
    with monkeypatch.context() as patch, worn(tmp_path) as device:
        cuts = Cuts(device.record, patch)
        device.diary.begin("mark", 1.5)
        for tenth in range(1, 51):
            # The disk is given 0.9 s to save a second.
            until(lambda tenth=tenth: device.saved_s() >= (tenth - 10) // 10)
            cuts.sent = 25 * tenth
            device.send(0.1, railing)
    assert len(cuts.images) > 12
    for number, (sent, files) in enumerate(cuts.images):
        folder = tmp_path / str(number)
        (folder / "record").mkdir(parents=True)
        for name, data in files:
            (folder / "record" / name).write_bytes(data)
        kept = true_samples(restart(folder), railing)
        assert kept == list(range(len(kept))) and sent - len(kept) <= 500


@pytest.mark.parametrize(
    ("damage", "seconds"),
    [
        (lambda data: data[:-1500], 3),
        (lambda data: data[:-1500] + bytes(1500), 3),
        (lambda data: data + bytes(5000), 5),
        (lambda data: data[:1024], None),
        (lambda data: data[:300], None),
        (lambda data: bytes(len(data)), None),
        (lambda data: b"", None),
    ],
)
def test_a_card_that_lied_about_a_write_leaves_only_files_that_open(tmp_path, damage, seconds):
    with worn(tmp_path) as device:
        device.send(5)
    (path,) = edf_files(device.record)
    path.write_bytes(data := damage(path.read_bytes()))
    assert true_samples(restart(tmp_path)) == list(range(250 * (seconds or 0)))
    assert path.with_suffix(".damaged").exists() == bool(data and not seconds)


def test_a_start_reads_only_the_newest_of_thousands_of_files(tmp_path, monkeypatch):
    with worn(tmp_path) as device:
        device.send(1)
    (path,) = edf_files(device.record)
    for number in range(2, 3000):
        os.link(path, path.with_name(f"{number:06d}{path.name[6:]}"))
    opened, read_header = [], folder_module.read_header
    monkeypatch.setattr(folder_module, "read_header", lambda f: opened.append(f) or read_header(f))
    assert len(restart(tmp_path)) == 2999 and 1 <= len(opened) <= 4


@pytest.mark.slow
def test_a_full_disk_is_told_leaves_room_for_the_diary_and_recovers(tmp_path, quick_retries):
    with small_disk(tmp_path / "disk") as disk:
        (disk / "filler").write_bytes(bytes(750_000))
        with worn(disk) as device:
            keep_sending(device, lambda: device.recorder.trouble)
            assert "the storage is full" in device.recorder.trouble
            device.alarm(device.now_s - 1, device.now_s, "seizure")
            assert device.diary.trouble is None
            (disk / "filler").unlink()
            keep_sending(device, lambda: device.recorder.trouble is None)
            fill(disk)  # Faster than the recorder can see it coming.
            keep_sending(device, lambda: device.recorder.trouble)
            (disk / "filler").unlink()
            keep_sending(device, lambda: device.recorder.trouble is None)
        paths = edf_files(device.record)
        assert len(paths) == 3 and true_samples(paths)[-1] == device.position - 1
        assert any(text.startswith("alarm") for path in paths for _, text in read(path).notes)


def test_recording_resumes_after_its_folder_has_gone(tmp_path, quick_retries):
    with worn(tmp_path) as device:
        keep_sending(device, lambda: device.saved_s() > 2)
        device.record.rename(tmp_path / "gone")
        shutil.rmtree(tmp_path / "gone")
        device.record.write_text("in the way")
        keep_sending(device, lambda: device.recorder.trouble)
        assert "cannot be written" in device.recorder.trouble
        device.record.unlink()
        keep_sending(device, lambda: device.recorder.trouble is None)
    paths = edf_files(device.record)
    assert true_samples(paths)[-1] == device.position - 1 and paths[0].name[:6] != "000001"


def test_after_an_io_error_the_file_is_repaired_at_once(tmp_path, monkeypatch, quick_retries):
    def fail(descriptor):
        raise OSError(errno.EIO, "Input/output error")

    with worn(tmp_path) as device:
        device.send(3)
        until(lambda: device.saved_s() == 3)
        with monkeypatch.context() as patch:
            patch.setattr(os, "fsync", fail)
            keep_sending(device, lambda: device.recorder.trouble)
        keep_sending(device, lambda: device.recorder.trouble is None)
    kept = true_samples(edf_files(device.record))
    assert kept[:750] == list(range(750)) and kept[-1] == device.position - 1


@pytest.mark.slow
def test_a_stalled_disk_holds_up_no_call_and_what_overflows_is_a_gap(tmp_path, monkeypatch):
    stalled, released, fsync = threading.Event(), threading.Event(), os.fsync

    def stall(descriptor):
        stalled.set()
        assert released.wait(60)
        fsync(descriptor)

    with worn(tmp_path) as device:
        device.send(1)
        until(lambda: device.saved_s() == 1)
        monkeypatch.setattr(os, "fsync", stall)
        device.send(1)
        assert stalled.wait(60)
        for _ in range(50):
            device.send(100)
            device.alarm(device.now_s - 9, device.now_s, cancelled=True)
        assert "too slow" in device.recorder.trouble
        released.set()
        until(lambda: device.saved_s() > 2000)
        device.send(1)
    first, *_, last = paths = edf_files(device.record)
    kept = true_samples(paths)
    assert len(read(first).values) > 250 * 2000 and read(last).start_s == 5002
    assert len(kept) < 250 * 4400
