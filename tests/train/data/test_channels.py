import numpy as np
import pytest

import ictalink
from edge_runtime.bundle.file import BundleFile
from edge_runtime.features.montage import DOUBLE_BANANA
from ictalink_train.data.dataset import Dataset
from ictalink_train.data.electrodes import electrodes_of, head_diagram, mirror_pairs
from ictalink_train.fitting.channel_selection import narrow
from ictalink_train.fitting.feature_cache import FeatureStore
from ictalink_train.fitting.splits import make_split
from tests.rig import write_edf, write_patient

RECORDS = {"p_1": (10, 30), "p_2": (20, 35), "p_3": (5, 25)}


def split_of(folder, channels):
    return make_split(Dataset.find(folder), patient=None, test_records=["p_3"], channels=channels)


def write_focal(folder, focus_of):
    """Each record has a faint rhythm in its own channels alone."""
    write_patient(folder, RECORDS)
    rng, time = np.random.default_rng(0), np.arange(40 * 256) / 256
    for name, (start, end) in RECORDS.items():
        rhythm = 9 * np.sin(2 * np.pi * 4 * time) * ((time >= start) & (time < end))
        signals = {
            c: rng.normal(0, 20, len(time)) + rhythm * (c in focus_of[name]) for c in DOUBLE_BANANA
        }
        write_edf(folder / f"{name}.edf", signals)
    return folder


def test_a_number_picks_the_focus_of_the_training_records_not_of_the_test_record(tmp_path):
    focus = ("F8-T8", "T8-P8")
    folder = write_focal(tmp_path / "p", {"p_1": focus, "p_2": focus, "p_3": ("FZ-CZ", "CZ-PZ")})
    split = narrow(split_of(folder, ["2"]), FeatureStore(), seed=0)
    assert split.channels == split.test[0].file.signal.channels == focus


@pytest.mark.slow
def test_run_with_a_number_streams_those_channels_and_draws_them(tmp_path, caplog):
    caplog.set_level("INFO", "ictalink")
    folder = write_focal(tmp_path / "p", dict.fromkeys(RECORDS, ("F7-T7", "T7-P7")))
    report = ictalink.run(folder, out=tmp_path / "out", channels=2, steps=60)
    assert report["model"]["electrodes"] == ["F7", "T7", "P7"]
    assert report["events"]["detected"] == 1
    assert BundleFile.read(tmp_path / "out/model.ictal").bundle.spec.front_end.shape[0] == 2
    assert "3 electrode(s)" in caplog.text and "[T7]" in caplog.text
    assert (tmp_path / "out/report.html").read_text().count('class="worn"') == 3
    again = ictalink.replay(folder, bundle=tmp_path / "out/model.ictal", out=tmp_path / "again")
    assert again["data"]["test_records"] == report["data"]["test_records"]


def test_the_temporal_preset_takes_six_electrodes_and_can_be_added_to(tmp_path):
    folder = write_patient(tmp_path / "p", RECORDS, DOUBLE_BANANA)
    channels = split_of(folder, ["Temporal"]).channels
    assert channels == ("F7-T7", "T7-P7", "F8-T8", "T8-P8")
    assert electrodes_of(channels) == ["F7", "T7", "P7", "F8", "T8", "P8"]
    assert split_of(folder, ["temporal", "T3-T5", "FZ-CZ"]).channels == (*channels, "FZ-CZ")


def test_a_channel_that_is_named_like_a_number_is_that_channel(tmp_path):
    split = split_of(write_patient(tmp_path / "p", RECORDS, ("1", "2", "3")), ["2"])
    assert (split.channels, split.pick) == (("2",), None)


def test_asking_for_more_channels_than_there_are_takes_all(tmp_path, caplog):
    split = narrow(split_of(write_patient(tmp_path / "p", RECORDS), ["4"]), FeatureStore(), 0)
    assert split.channels == ("C3-P3",)
    assert "only 1 channel(s)" in caplog.text


@pytest.mark.parametrize(("channel", "left"), [("F7-T7", True), ("F8-T8", False)])
def test_the_diagram_has_the_nose_up_and_the_left_on_the_left(channel, left):
    lines = head_diagram([channel]).splitlines()
    (front, front_column), (side, _) = ((i, s.index("[")) for i, s in enumerate(lines) if "[" in s)
    assert "[F" in lines[front] and front < side
    assert (front_column < lines[0].index("nose")) == left


def test_where_both_sides_serve_alike_a_channel_comes_with_its_mirror(tmp_path):
    split = narrow(
        split_of(write_patient(tmp_path / "p", RECORDS, DOUBLE_BANANA), ["2"]), FeatureStore(), 0
    )
    assert mirror_pairs(split.channels) == [(0, 1)]
    assert mirror_pairs(["T3-T5", "FZ-CZ", "FT9-FT10", "P8-T8", "EEG"]) == [(0, 3)]
