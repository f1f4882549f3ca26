"""Replays that a test makes up, their pages, and how to read the EEG off a page."""

import re
from dataclasses import replace
from types import SimpleNamespace

import numpy as np

from edge_runtime.features.montage import DOUBLE_BANANA
from hil_tests.faults.schedule import Hit
from hil_tests.gates.verdict import verdict
from hil_tests.replay.figures.scores import patient_sections
from hil_tests.replay.results import WINDOW, Measurements, RecordReplay
from hil_tests.replay.selection import Selection
from hil_tests.report.replay_page import render_page
from ictalink_train.data.records import Recording
from ictalink_train.data.signals.signal_file import open_signal_file
from tests.rig import write_edf

CHANNELS = (*DOUBLE_BANANA, "P7-T7", "T7-FT9", "FT9-FT10", "FT10-T8", "T8-TP8")
RECORD_S = 600
DRAWN = """svg => ({
    texts: [...svg.querySelectorAll("text")].map(
        t => [t.textContent, +t.getAttribute("x"), +t.getAttribute("y")]),
    lines: [...svg.querySelectorAll("polyline")].map(line => line.getAttribute("points")),
})"""


def make_source(folder):
    """Slow noise, unlike itself at any other time or on any other channel."""
    rng, time_s = np.random.default_rng(0), np.arange((RECORD_S + 240) * 256) / 256
    knots_s = np.arange(0, time_s[-1] + 1, 0.25)
    uv = {name: np.interp(time_s, knots_s, rng.normal(0, 40, len(knots_s))) for name in CHANNELS}
    edf = open_signal_file(write_edf(folder / "source.edf", uv))
    return SimpleNamespace(uv=uv, time_s=time_s, recording=Recording("source", "p", edf, ()))


def replayed(source, number, seizures=(), alarms_s=(), blind_s=()):
    """Record `number` starts that many seconds into the source. An alarm is a second, or a span."""
    recording = source.recording.part(f"r{number}", number, number + RECORD_S)
    windows = np.zeros(RECORD_S, WINDOW)
    windows["probability"] = np.random.default_rng(number).uniform(0, 0.3, RECORD_S)
    windows["probability"][list(blind_s)] = np.nan
    for alarm in alarms_s:
        raised_s, end_s = alarm if isinstance(alarm, tuple) else (alarm, alarm + 1)
        on = slice(raised_s - 1, end_s - 1)
        windows["device"]["alarm"][on] = windows["probability"][on] = 1
    hits = [Hit("unplug", second, second + 1) for second in blind_s]
    measured = Measurements({}, "litert", "rice", [], [], [], [], hits, 0, 0, 0, 1)
    return RecordReplay(replace(recording, seizures=tuple(seizures)), windows, measured)


def written(job, replays, folder, channels=CHANNELS):
    report = job.report | patient_sections(replays, Selection(job.file, []), None)
    report["model"]["channels"] = list(channels)
    counts = "hits samples_lost seconds_blind longest_blind_s recovery_s deadlines_missed "
    counts += "windows_changed seizures_missed false_alarms_added delay_added_s"
    cost = {
        "fault": "unplug",
        "electrodes": [],
        "together": None,
        **dict.fromkeys(counts.split(), 0),
    }
    report |= {"faults": {"unplug": cost}}
    report |= {"verdict": verdict(report)}
    (folder / "report.html").write_text(render_page(report, replays), "utf-8")
    return folder / "report.html"


def forty_hours(source):
    """500 false alarms, 5 missed seizures and 5 detected ones."""
    replays = [replayed(source, n, alarms_s=(60, 260, 460)[: 2 + (n < 40)]) for n in range(230)]
    return replays + [
        replayed(source, n, seizures=[(300, 380)], alarms_s=[(305, 385)] * (n % 2))
        for n in range(230, 240)
    ]


def seconds_of(clock):
    return sum(int(part) * 60**n for n, part in enumerate(reversed(clock.split(":"))))


def read_off(figure):
    """Each trace's seconds and height in rows, as a reader gets them from the axes' labels."""
    drawn = figure.evaluate(DRAWN)
    ticks = [(x, seconds_of(t)) for t, x, _ in drawn["texts"] if re.fullmatch(r"[\d:]+", t)]
    rows = {text: y for text, _, y in drawn["texts"] if text in CHANNELS}
    clock, row = np.polyfit(*zip(*ticks, strict=True), 1), np.diff(list(rows.values()))[0]
    points = (np.array(re.split("[ ,]", line), float).reshape(-1, 2) for line in drawn["lines"])
    return {
        name: (np.polyval(clock, xy[:, 0]), (xy[:, 1] - y + 4) / row)
        for (name, y), xy in zip(rows.items(), points, strict=True)
    }


def assert_true_eeg(figure, caption, source):
    """Returns the seconds of the record that are drawn."""
    number, row_uv = map(int, re.search(r" r(\d+) at .* (\d+) µV a row", caption).groups())
    traces = read_off(figure)
    assert tuple(traces) == CHANNELS
    for name, (times_s, heights) in traces.items():
        true_uv = np.interp(number + times_s, source.time_s, source.uv[name])
        assert np.std(heights * row_uv - true_uv) < 0.3 * np.std(true_uv)
    return times_s[0], times_s[-1]


def assert_shows(page, source, words):
    caption = page.inner_text("#caption")
    assert caption.startswith(words)
    first_s, last_s = assert_true_eeg(page.locator("#eeg"), caption, source)
    assert first_s <= seconds_of(words.split()[-1]) <= last_s + 1
    return first_s, last_s
