"""A device for the page to show. Its diary is a real one."""

from contextlib import closing, contextmanager

import numpy as np

from edge_runtime.bundle.false_alarms import FalseAlarms, false_alarm_status
from edge_runtime.wearing.condition import Condition
from edge_runtime.wearing.diary import Diary
from tests.recording_rig import add_alarm


class FakeWearer:
    carers, messages_waiting = 1, 0

    def __init__(self, diary, names=("F7-T7", "T7-P7", "F8-T8", "T8-P8")):
        self.diary, self.shown, self.calls = diary, Condition("monitoring", 100), []
        self.tested = None
        rng, time = np.random.default_rng(0), np.arange(2500)[:, None] / 250
        noise = rng.normal(0, 25, (2500, len(names)))
        samples = 40000 + 300 * time + 40 * np.sin(2 * np.pi * 3 * time) + noise
        samples[1000:1250] = np.nan
        self.eeg = (names, 250.0, samples.astype(np.float32))

    def false_alarms(self):
        return false_alarm_status(FalseAlarms(0, 2, 1, "background"))

    def condition(self):
        return self.shown

    def waveform(self):
        return self.eeg

    def cancel(self):
        self.calls.append("cancel")

    def mark(self):
        self.calls.append("mark")
        return self.diary.begin("mark", self.diary.length_s)

    def test_alert(self):
        self.calls.append("test")
        self.tested = {"age_s": 0, "played": ["buzzer"], "carers": ["sending"]}

    def test_outcome(self):
        return self.tested


@contextmanager
def fake_wearer(folder):
    """With a mark from an earlier run, and then an alarm."""
    with closing(Diary(folder)) as diary:
        diary.begin("mark", 90)
    with closing(Diary(folder)) as diary:
        add_alarm(diary, 400, 445)
        yield FakeWearer(diary)
