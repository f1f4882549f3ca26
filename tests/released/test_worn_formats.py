"""A diary, a recording and their export as first released, from made-up signals."""

import json
import shutil
from contextlib import closing
from pathlib import Path

import ictalink
from edge_runtime.wearing.alerts import AlertSettings, Outbox
from edge_runtime.wearing.diary import Diary
from tests.edge_runtime.wearing.carer import Carer, until
from tests.recording_rig import edf_files, true_samples
from tests.rig import ictalink as command

VERSION_3 = Path(__file__).parent / "3"
EPISODES = Path(__file__).parent / "4/episodes"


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
    assert [path.name[-11:] for path in out.glob("sub-*/**/*.tsv")] == ["_events.tsv"]
    for paths in (edf_files(VERSION_3 / "worn/record"), out.rglob("*.edf")):
        assert true_samples(paths, rate_hz=16) == [*range(120), *range(128, 160)]


def test_an_export_gives_the_same_labels_with_and_without_trial_type():
    folders = VERSION_3 / "collected", EPISODES.with_name("collected")
    old, new = (ictalink.inspect_data(folder)["records"][0] for folder in folders)
    assert old["ignored"] and {**old, "label_file": None} == {**new, "label_file": None}


def test_what_the_last_release_leaves_when_it_is_killed_in_an_alarm_opens_whole(released, tmp_path):
    with closing(Carer(status=503)) as carer:
        released.python(f"""if True:
            import os, pathlib
            from edge_runtime.wearing.alerts import AlertSettings, Outbox
            from edge_runtime.wearing.diary import Diary
            diary = Diary(state := pathlib.Path({str(tmp_path)!r}))
            outbox = Outbox(state, AlertSettings(carers=({carer.url!r},)))
            outbox.post("trouble", "Full", "disk"), outbox.post("seizure", "Alarm", "now")
            alarm = diary.begin("alarm", 10)
            diary.tick(16), diary.review(alarm.id, "seizure", "Fell."), outbox.close()
            os._exit(0)
        """)
        carer.status = 200
        with closing(Outbox(tmp_path, AlertSettings(carers=(carer.url,)))) as outbox:
            until(lambda: not outbox.waiting)
    assert carer.titles == ["Alarm", "Earlier: Full"]
    with closing(Diary(tmp_path)) as diary:
        (alarm,) = diary.events()
    assert (alarm.episode.phase, alarm.episode.seen_s, alarm.note) == ("end_unknown", 6, "Fell.")


def test_a_diary_with_episodes_opens_whole(tmp_path):
    summary = ictalink.collect(EPISODES, out=tmp_path)
    assert [(e["length"], e["outcome"], e["date_checked"]) for e in summary["events"]] == [
        ("between 20 s and 50 s", "confirmed_alarm", True),
        (None, "unsure", True),
        ("at least 5 s", "unreviewed", True),
    ]


def test_after_a_rollback_the_last_release_reads_a_diary_with_episodes(released, tmp_path):
    command("collect", EPISODES, "--out", tmp_path, command=released.command)
    events = json.loads((tmp_path / "summary.json").read_text())["events"]
    assert [(e["end_s"], e["review"], e["cancelled"]) for e in events if e["kind"] == "alarm"] == [
        (30, "seizure", True),
        (None, None, False),
    ]
    assert events[0]["date"].startswith("2027-01-15T08:00")
