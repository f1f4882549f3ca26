"""A diary, a recording and their export as first released, from made-up signals."""

import json
import shutil
from contextlib import closing
from pathlib import Path

import ictalink
from edge_runtime.wearing.diary import Diary
from tests.recording_rig import edf_files, true_samples

VERSION_3 = Path(__file__).parent / "3"


def as_far_as(old, new):
    """`new` without the keys that were added since `old`."""
    if isinstance(old, dict):
        return {key: as_far_as(old[key], new[key]) for key in old}
    if isinstance(old, list):
        return [as_far_as(*pair) for pair in zip(old, new, strict=True)]
    return new


def test_a_version_1_diary_is_carried_on(tmp_path):
    with closing(Diary(shutil.copytree(VERSION_3 / "worn", tmp_path / "state"))) as diary:
        mark, alarm = diary.events(9)
    assert (diary.run, mark.kind, mark.review) == (2, "mark", "false_alarm")
    assert (alarm.start_s, alarm.end_s, alarm.cancelled, alarm.note) == (3, 5, True, "Made up.")


def test_a_version_1_recording_is_collected_into_a_version_1_export(tmp_path):
    out = shutil.copytree(VERSION_3 / "collected", tmp_path / "out")
    released = json.loads((out / "summary.json").read_text())
    for path in list(out.rglob("*.edf")):
        path.unlink()
    summary = ictalink.collect(VERSION_3 / "worn", out=out)
    assert as_far_as(released, summary) == released
    for paths in (edf_files(VERSION_3 / "worn/record"), out.rglob("*.edf")):
        assert true_samples(paths, rate_hz=16) == [*range(120), *range(128, 160)]
