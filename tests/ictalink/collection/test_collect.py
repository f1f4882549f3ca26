"""From a worn device's folders to BIDS, a printed summary and a fine-tuned model."""

import csv
import json
import re
import shutil
import time

import mne_bids
import numpy as np
import pytest

import ictalink
from edge_runtime import InputError
from edge_runtime.bundle.alarm_rule import AlarmRule
from edge_runtime.wearing.condition import Condition
from edge_runtime.wearing.diary import Diary, journal
from ictalink_train.data.dataset import Dataset
from ictalink_train.fitting.checkpoint import Checkpoint
from ictalink_train.scoring.prediction import Prediction, score_windows
from tests.recording_rig import edf_files, read, true_samples, until, worn
from tests.rig import ROOT
from tests.rig import ictalink as command

CHECKPOINT = ROOT / "tests/released/2/compact.ckpt"
NOTE = '=HYPERLINK("x")\t<script>alert(1)</script>\r\n"chewing";@SUM(1)\u2028'
RATE_HZ = 64


def rhythmic(first, stop):
    time_s = np.arange(first, stop)[:, None] / RATE_HZ
    rhythm = 150 * np.sin(2 * np.pi * 4 * time_s) * ((time_s >= 195) & (time_s < 235))
    noise = np.random.default_rng(first).normal(0, 20, (stop - first, 2))
    return (noise + rhythm).astype(np.float32)


@pytest.fixture(scope="module")
def day(tmp_path_factory):
    """Two runs, with every kind of event and of blindness."""
    folder = tmp_path_factory.mktemp("day")
    options = {"rate_hz": RATE_HZ, "inputs": Checkpoint.read(CHECKPOINT).spec.front_end.channels}
    with worn(folder, **options) as device:
        diary = device.diary
        device.alarm(200, 242, "seizure", NOTE)
        device.alarm(500, 510, "false_alarm", cancelled=True)
        device.send(600, rhythmic)
        device.skip(3)
        diary.note(Condition("poor_signal", 700, "Press F7 on.", {"F7": "railed"}))
        diary.note(Condition("monitoring", 736))
        device.alarm(900, 910)
        diary.review(diary.begin("mark", 1900).id, "seizure", "Found on the floor.")
        device.send(1797, rhythmic)
        diary.note(Condition("not_monitoring", 2400, "The amplifier is <unplugged>."))
        diary.tick(2760)
    with worn(folder, **options) as device:
        device.send(900, rhythmic)
        device.diary.begin("mark", 30)
    before = contents(folder)
    command("collect", device.state, "--out", folder / "out", "--patient", "p07")
    assert {path: path.read_bytes() for path in before} == before
    return folder


def contents(folder):
    return {path: path.read_bytes() for path in folder.rglob("*") if path.is_file()}


def table(path):
    with path.open(encoding="utf-8", newline="") as file:
        return list(csv.DictReader(file, delimiter="\t"))


def labels(out):
    return [
        [(row["trial_type"], float(row["onset"]), float(row["duration"])) for row in table(path)]
        for path in sorted(out.rglob("*_events.tsv"))
    ]


def test_labels_claim_only_what_is_certain(day):
    assert labels(day / "out") == [
        [
            ("ignore_near_seizure", 140, 58),
            ("sz", 198, 36),
            ("ignore_near_seizure", 234, 128),
            ("false_alarm", 500, 10),
            ("ignore_gap", 600, 5),
            ("ignore_poor_signal", 695, 43),
            ("ignore_unreviewed_alarm", 840, 190),
            ("ignore_marked_seizure", 1300, 900),
            ("ignore_unreviewed_mark", 2190, 210),  # It was pressed just after the restart.
        ],
        [("ignore_unreviewed_mark", 0, 330)],
    ]


def test_the_summary_accounts_for_every_hour_and_event(day):
    summary = json.loads((day / "out/summary.json").read_text())
    seconds = [summary[f"hours_{name}"] * 3600 for name in ("monitored", "blind", "recorded")]
    assert seconds == pytest.approx([3264, 396, 3297], abs=0.01)
    assert [(row["reason"], row["hours"]) for row in summary["blind"]] == [
        ("The amplifier is <unplugged>.", 0.1),
        ("F7 railed", 0.01),
    ]
    assert list(summary["counts"].values()) == [3, 2, 1, 1, 1, 2, 0, 0, 0, 0, 2]
    assert not summary["warnings"]
    assert [event["onset_s"] for event in summary["events"]] == [200, 500, 900, 1900, 30]


def test_the_dataset_holds_the_recordings_and_their_sidecars(day):
    out = day / "out"
    assert json.loads((out / "dataset_description.json").read_text())["BIDSVersion"]
    assert table(out / "participants.tsv") == [{"participant_id": "sub-p07"}]
    for source, path in zip(edf_files(day / "record"), sorted(out.rglob("*.edf")), strict=True):
        file, facts = read(path), json.loads(path.with_suffix(".json").read_text())
        assert path.read_bytes()[256:] == source.read_bytes()[256:]
        row = table(path.with_name(path.name.replace("eeg.edf", "events.tsv")))[0]
        assert row["dateTime"] == f"{file.edf.startdate} {file.edf.starttime}"
        assert (facts["SamplingFrequency"], facts["RecordingDuration"]) == (64, file.edf.duration)
        channels = table(out / "task-szMonitoring_channels.tsv")
        assert tuple(channel["name"] for channel in channels) == file.edf.labels


def test_szcore_scores_the_export_against_itself(day, szcore):
    szcore(day / "out", day / "out", {"events": {"sensitivity": 1, "false_alarms_per_day": 0}})


@pytest.mark.slow
@pytest.mark.parametrize("saved_by", ["annotations", "mne-bids"])
def test_labels_that_are_corrected_in_mne_come_back(day, tmp_path, saved_by):
    out = shutil.copytree(day / "out", tmp_path / "out")
    path = mne_bids.get_bids_path_from_fname(min(out.rglob("*.edf")))
    raw = mne_bids.read_raw_bids(path, verbose="error")
    assert {name for name, *_ in labels(out)[0]} <= set(raw.annotations.description)
    raw.annotations.rename({"sz": "false_alarm", "false_alarm": "sz"})
    raw.annotations.append(1700, 45, "seizure")
    if saved_by == "annotations":
        name = f"{path.fpath.stem}_annotations.csv"
        raw.annotations.save(path.fpath.with_name(name), verbose="error")
    else:
        out = tmp_path / "corrected"
        mne_bids.write_raw_bids(raw, path.copy().update(root=out), verbose="error")
    recording = Dataset.find(out).usable()[0]
    assert (recording.seizures, recording.false_alarms) == (
        ((500, 510), (1700, 1745)),
        ((198, 234),),
    )
    assert recording.usable_windows()[[601, 1699, 1700, 1744]].tolist() == [0, 0, 1, 1]


@pytest.mark.slow
def test_notes_are_inert_and_the_summary_prints_on_one_page_before_its_eeg(day, visit):
    text = (day / "out/diary.tsv").read_text()
    assert len(text.splitlines()) == 6 and {line.count("\t") for line in text.splitlines()} == {16}
    assert not re.search(r'"|[\t,;][=+@-]', text) and "chewing" in text
    page = visit(day / "out/summary.html")
    page.emulate_media(media="print")
    page.set_viewport_size({"width": 688, "height": 1000})  # A4 within its margins.
    assert page.locator("script").count() == 0 and page.locator("#events tbody tr").count() == 5
    for words in ("<script>alert(1)</script>", "<unplugged>", "54 min 24 s", "Seizure, no alarm"):
        assert words in page.inner_text("body")
    assert page.evaluate("document.documentElement.scrollWidth") <= 688
    assert page.locator("#eeg figure svg").count() == 5
    page.locator("#eeg").evaluate("section => section.remove()")
    assert len(re.findall(rb"/Type\s*/Page\b", page.pdf(format="A4"))) == 1


@pytest.mark.slow
def test_fine_tuning_takes_the_folder_and_sees_no_ignored_second(day, tmp_path, monkeypatch):
    from ictalink_train.fitting.feature_cache import Features

    drawn, at = set(), Features.at

    def watched(features, seconds):
        if len(features.frames) == 2400 and len(seconds) < 2400:  # Not a prediction of it all.
            drawn.update(seconds.tolist())
        return at(features, seconds)

    monkeypatch.setattr(Features, "at", watched)
    scores = ictalink.train(
        day / "out", from_checkpoint=CHECKPOINT, test_records="ses-0002", out=tmp_path / "m.ckpt"
    )
    spans = [(0, 140), (198, 234), (362, 600), (605, 695), (738, 840), (1030, 1300)]
    assert drawn == {second for span in spans for second in range(*span)}
    assert scores["new"]["windows"]["count"] == 570


def test_an_alarm_in_ignored_seconds_is_not_a_false_one(day):
    recording = Dataset.find(day / "out").usable()[0]
    probabilities = np.zeros(2400)
    probabilities[[*range(895, 905), *range(1895, 1905), *range(1100, 1110)]] = 1
    prediction = Prediction(recording, probabilities)
    assert prediction.score(AlarmRule(0.5, 3, 4, 5)).false_alarms == ((1103, 1117),)
    assert score_windows([prediction], 0.5)["specificity"] == 1 - 10 / 840
    assert recording.part("part", 590, 610).ignored == ((10, 15),)


def test_it_works_while_the_device_runs_and_again_into_the_same_folder(tmp_path):
    out = tmp_path / "out"
    with worn(tmp_path) as device:
        device.send(100)
        alarm = device.alarm(70, 90)
        device.diary.review(alarm.id, None, None)
        until(lambda: device.saved_s() == 100 and device.diary.this_run.last_beat_s() == 100)
        ictalink.collect(device.state, out=out, patient="a1")
        assert labels(out) == [[("ignore_unreviewed_alarm", 10, 90)]]
        device.send(20)
    assert ictalink.collect(device.state, out=out)["patient"] == "a1"
    with worn(tmp_path) as device:
        device.send(1)
        device.diary.review(alarm.id, "false_alarm", None)
    edf_files(device.record)[0].unlink()
    ictalink.collect(device.state, out=out)
    assert labels(out) == [[("false_alarm", 70, 20)], [("bckg", 0, 1)]]
    assert true_samples(sorted(out.rglob("*.edf"))[:1]) == list(range(30_000))


def test_a_clinicians_correction_is_never_overwritten(day, tmp_path):
    out = shutil.copytree(day / "out", tmp_path / "out")
    path = min(out.rglob("*_events.tsv"))
    original = path.read_text()
    path.write_text(corrected := original.replace("198.00", "195.00"))
    for _ in range(2):
        assert "has been edited" in ictalink.collect(day / "state", out=out)["warnings"][0]
        assert path.read_text() == corrected
    path.unlink()
    assert not ictalink.collect(day / "state", out=out)["warnings"]
    assert path.read_text() == original


def test_a_card_from_a_power_cut_is_read_elsewhere_without_being_repaired(tmp_path, monkeypatch):
    with monkeypatch.context() as patch:
        patch.setattr(time, "time", lambda: 3)
        with worn(tmp_path) as device:
            device.send(5)
            until(lambda: device.saved_s() == 5)
            patch.setattr(time, "time", lambda: 2_000_000_000)
            device.diary.tick(5)
    card = device.record.rename(tmp_path / "card")
    (path,) = edf_files(card)
    path.write_bytes(torn := path.read_bytes() + b"half a record")
    summary = ictalink.collect(device.state, out=tmp_path / "out")
    assert "give --record" in summary["warnings"][0] and summary["hours_recorded"] == 0
    ictalink.collect(device.state, out=tmp_path / "out", record=card)
    (exported,) = (tmp_path / "out").rglob("*.edf")
    assert true_samples([exported]) == list(range(1250)) and path.read_bytes() == torn
    assert "undated" in path.name and read(exported).edf.startdate.year == 2033


def test_a_diary_without_recordings_gives_a_summary(tmp_path):
    diary = Diary(tmp_path / "state")
    diary.note(Condition("monitoring", 36))
    diary.begin("mark", 360)
    diary.close()
    summary = ictalink.collect(tmp_path / "state", out=tmp_path / "out")
    assert (summary["hours_monitored"], summary["hours_blind"]) == (0.09, 0.01)
    assert [event["file"] for event in summary["events"]] == [None]


def test_what_a_damaged_diary_has_lost_is_not_taken_for_background(day, tmp_path):
    state = shutil.copytree(day / "state", tmp_path / "state")
    for path in (state / "diary").glob("000001-*"):
        path.write_bytes(re.sub(rb'"at_s":(700|900)\.', b"rot", path.read_bytes()))
    summary = ictalink.collect(state, out=tmp_path / "out")
    assert summary["warnings"] == ["Part of the diary of start 1 is lost."]
    assert summary["counts"]["alarms"] == 3
    assert ("ignore_unreviewed_alarm", 840, 190) in labels(tmp_path / "out")[0]
    assert not Dataset.find(tmp_path / "out").usable()[0].usable_windows()[700:736].any()


def test_another_wearers_recordings_are_never_mixed_in(day, tmp_path):
    shutil.copytree(day / "record", tmp_path / "record")
    with worn(tmp_path) as device:
        device.send(2)
    summary = ictalink.collect(device.state, out=tmp_path / "out")
    assert "2 recording(s) are left out" in summary["warnings"][0]
    assert len(list((tmp_path / "out").rglob("*.edf"))) == 1
    with pytest.raises(InputError, match="another device"):
        ictalink.collect(device.state, out=day / "out")


@pytest.mark.parametrize(
    ("state", "options", "words"),
    [
        ("nowhere", {}, "is not a folder"),
        ("record", {}, "holds no diary"),
        ("state", {"patient": "../x"}, "letters and digits"),
        ("state", {"patient": "other", "out": "out"}, "holds patient p07"),
        ("state", {"record": "state"}, "holds no recordings"),
        ("state", {"out": "state/out"}, "only read"),
        ("state", {"out": "record"}, "only read"),
        ("state", {"out": "."}, "did not write"),
        ("state", {"out": "out/README"}, "is a file"),
    ],
)
def test_bad_input_is_explained_and_changes_nothing(day, monkeypatch, state, options, words):
    monkeypatch.chdir(day)
    before = contents(day)
    with pytest.raises(InputError, match=words) as error:
        ictalink.collect(state, **{"out": "new", **options})
    assert str(error.value).count("\n") == 1 and contents(day) == before


def test_a_diary_of_a_later_format_is_refused(tmp_path, monkeypatch):
    with monkeypatch.context() as patch:
        patch.setitem(journal._HEAD, "format", "ictalink-diary/2")
        Diary(tmp_path / "state").close()
    with pytest.raises(InputError, match="newer Ictalink"):
        ictalink.collect(tmp_path / "state", out=tmp_path / "out")


@pytest.mark.parametrize("row", ["5\t-1\tignore", "5\tn/a\tIgnore (artefact)"])
def test_an_ignored_stretch_needs_a_length(day, tmp_path, row):
    out = shutil.copytree(day / "out", tmp_path / "out")
    min(out.rglob("*_events.tsv")).write_text(f"onset\tduration\teventType\n{row}\n")
    with pytest.raises(InputError, match="line 2"):
        Dataset.find(out).usable(strict=True)
