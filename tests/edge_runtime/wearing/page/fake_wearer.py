"""A device for the page to show."""

from dataclasses import replace

import numpy as np

from edge_runtime.wearing.condition import Condition
from edge_runtime.wearing.diary.event import Event
from firmware_bridge.errors import InputError


class FakeWearer:
    run, carers, messages_waiting = 3, 1, 0

    def __init__(self, names=("F7-T7", "T7-P7", "F8-T8", "T8-P8")):
        self.shown, self.calls, self.disk_full = Condition("monitoring", 100), [], False
        self.diary = [
            Event("3-1", "alarm", 3, 400, 445, None),
            Event("2-1", "mark", 2, 90, 90, None),
        ]
        rng, time = np.random.default_rng(0), np.arange(2500)[:, None] / 250
        noise = rng.normal(0, 25, (2500, len(names)))
        samples = 40000 + 300 * time + 40 * np.sin(2 * np.pi * 3 * time) + noise
        samples[1000:1250] = np.nan
        self.eeg = (names, 250.0, samples.astype(np.float32))

    def condition(self):
        return self.shown

    def now_s(self):
        return 1000.0

    def waveform(self):
        return self.eeg

    def events(self, limit):
        return self.diary[:limit]

    def review(self, id, review, note):
        index = {event.id: index for index, event in enumerate(self.diary)}[id]
        if self.disk_full:
            raise InputError("the disk is full.\nFree some space.")
        self.diary[index] = replace(self.diary[index], review=review, note=note)

    def cancel(self):
        self.calls.append("cancel")

    def mark(self):
        self.calls.append("mark")
        self.diary.insert(0, Event(f"3-{len(self.diary)}", "mark", 3, 1000, 1000, None))

    def test_alert(self):
        self.calls.append("test")
