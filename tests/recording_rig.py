"""A diary and a recorder fed with made-up signals, and three readers of what they leave."""

import shutil
import subprocess
import time
from contextlib import closing, contextmanager, suppress
from types import SimpleNamespace

import edfio
import numpy as np
import pytest

from edge_runtime.wearing.acquisition.block import Block
from edge_runtime.wearing.condition import Condition
from edge_runtime.wearing.diary import Diary
from edge_runtime.wearing.episodes.episode import Episode
from edge_runtime.wearing.recording import Recorder

INPUTS = ("C3", "P3")


def eeg(first, stop):
    """Samples that differ at every instant, on offsets like a Cyton's."""
    n = np.arange(first, stop)[:, None]
    return (80 * np.sin(n * [0.37, 0.11]) + n % 97 + [41_000, -23_500]).astype(np.float32)


def until(condition, seconds=60):
    deadline = time.monotonic() + seconds
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.01)


def add_alarm(diary, start_s, end_s, cancelled=False):
    event, length_s = diary.begin("alarm", start_s), end_s - start_s
    diary.follow(Episode(start_s, "ended", length_s, length_s, cancelled=cancelled))
    return event


class Worn:
    def __init__(self, folder, *, rate_hz=250, keep_days=None, inputs=INPUTS, state="state"):
        self.state, self.record, self.rate_hz = folder / state, folder / "record", rate_hz
        self.diary = Diary(self.state)
        options = {"inputs": inputs, "rate_hz": rate_hz, "keep_days": keep_days}
        try:
            self.recorder = Recorder(self.record, diary=self.diary, **options)
        except Exception:
            self.diary.close()
            raise
        self.diary.note(Condition("monitoring", 0))
        self.position = 0

    @property
    def now_s(self):
        return self.position / self.rate_hz

    def send(self, seconds, signal=eeg):
        stop = self.position + round(seconds * self.rate_hz)
        self.recorder.append(Block(self.position, signal(self.position, stop)))
        self.position = stop
        self.diary.tick(self.now_s)

    def skip(self, seconds):
        self.position += round(seconds * self.rate_hz)

    def alarm(self, start_s, end_s, review=None, note=None, cancelled=False):
        event = add_alarm(self.diary, start_s, end_s, cancelled)
        if review:
            self.diary.review(event.id, review, note)
        return event

    def saved_s(self):
        """Up to where the newest file's header says that it reaches."""
        for path in edf_files(self.record)[-1:]:
            head = path.read_bytes()[:256]
            return start_s(path) + int(head[236:244]) * float(head[244:252])
        return 0

    def close(self):
        self.recorder.close()
        self.diary.close()


def worn(folder, **options):
    return closing(Worn(folder, **options))


def edf_files(folder):
    return sorted(folder.glob("*.edf"))


def start_s(path):
    with path.open("rb") as file:
        return float(file.read(168)[88:].split()[2].partition(b"+")[2])


def read(path):
    """What MNE, pyEDFlib and edfio all read, none of them with a warning."""
    import mne
    import pyedflib

    with pyedflib.EdfReader(str(path)) as reader:
        assert reader.filetype == pyedflib.FILETYPE_EDFPLUS
        values = np.array([reader.readSignal(i) for i in range(reader.signals_in_file)]).T
        texts = sorted(reader.readAnnotations()[2])
    raw = mne.io.read_raw_edf(path, verbose="warning")
    edf = edfio.read_edf(path, lazy_load_data=False)
    assert edf.reserved == "EDF+C" and edf.is_continuous and len(values)
    assert np.abs(raw.get_data().T * 1e6 - values).max() < 1e-3
    assert np.abs(np.array([signal.data for signal in edf.signals]).T - values).max() < 1e-3
    assert texts == sorted(raw.annotations.description) == sorted(a.text for a in edf.annotations)
    rate_hz, filled = raw.info["sfreq"], np.zeros(len(values), bool)
    for onset, duration, text in edf.annotations:
        if text == "gap":
            filled[round(onset * rate_hz) : round((onset + duration) * rate_hz)] = True
    return SimpleNamespace(
        values=values,
        filled=filled,
        rate_hz=rate_hz,
        start_s=start_s(path),
        steps=np.array([np.ptp(s.physical_range) / np.ptp(s.digital_range) for s in edf.signals]),
        notes=[(start_s(path) + a.onset, a.text) for a in edf.annotations if a.text != "gap"],
        edf=edf,
    )


def true_samples(paths, signal=eeg, rate_hz=250):
    """The numbers of the samples that are not filled, each checked against the one sent."""
    numbers = [np.zeros(0, int)]
    for file in map(read, paths):
        first = round(file.start_s * rate_hz)
        error = np.abs(file.values - signal(first, first + len(file.values)))
        assert (error[~file.filled] <= file.steps * 0.51).all()
        numbers.append(first + np.flatnonzero(~file.filled))
    return np.concatenate(numbers).tolist()


@contextmanager
def small_disk(folder):
    folder.mkdir(exist_ok=True)
    mount = ["mount", "-t", "tmpfs", "-o", "size=1m", "tmpfs", folder]
    if not shutil.which("mount") or subprocess.run(mount, capture_output=True).returncode:
        pytest.skip("this user cannot mount a small disk")
    try:
        yield folder
    finally:
        subprocess.run(["umount", "--lazy", folder], check=True)


def fill(disk):
    with suppress(OSError), (disk / "filler").open("ab", buffering=0) as file:
        while True:
            file.write(bytes(4096))
