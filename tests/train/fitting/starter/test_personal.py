"""Personal models that begin from the starter, and --background."""

import shutil
from dataclasses import replace

import numpy as np
import pytest

import ictalink
from edge_runtime import InputError
from ictalink_train.data.dataset import Dataset
from ictalink_train.data.electrodes import PRESETS
from ictalink_train.fitting.checkpoint import CHECKPOINT, Checkpoint
from ictalink_train.fitting.feature_cache import FeatureStore
from ictalink_train.fitting.loop import predict
from ictalink_train.fitting.splits import Split, make_split, open_background, with_background
from ictalink_train.fitting.starter.personal import choose_model, read_starter, starting_point
from ictalink_train.models import find_model
from ictalink_train.models.augmentation import RhythmAugmentation
from tests.rig import ROOT

TEMPORAL = PRESETS["temporal"]


def share_taken_for_seizure(checkpoint, folders):
    spec = checkpoint.spec
    recordings = open_background(list(map(Dataset.find, folders)), spec.front_end.channels)
    batches = (b for r in recordings for b in FeatureStore().open(r, spec.front_end).batches())
    return np.mean(
        np.concatenate([predict(checkpoint.network, spec.scaling, b) for b in batches]) > 0.5
    )


@pytest.mark.parametrize(
    ("asked", "channels", "pick", "model"),
    [
        (None, TEMPORAL, None, "personal"),
        (None, ("t4-t6", "F8-T4", "T3-T5", "F7-T3"), None, "personal"),
        (None, TEMPORAL[:3], None, "compact"),
        (None, (*TEMPORAL, "CZ-PZ"), None, "compact"),
        (None, TEMPORAL, 2, "compact"),
        ("compact", TEMPORAL, None, "compact"),
        ("starter", ("CZ-PZ",), None, "personal"),
    ],
)
def test_personal_is_the_default_on_the_temporal_channels_alone(asked, channels, pick, model):
    assert choose_model(asked, Split("p", channels, (), (), pick)) == model


def test_a_starter_that_would_do_nothing_or_is_none_is_refused():
    with pytest.raises(InputError, match="would do nothing"):
        read_starter(CHECKPOINT.starter, "zhou")
    with pytest.raises(InputError, match="no starter"):
        read_starter(ROOT / "tests/released/2/compact.ckpt", "personal")


@pytest.mark.parametrize("count", [1, 4, 18])
def test_the_starters_knowledge_fits_any_number_of_channels(count):
    front_end = find_model("personal").front_end(tuple(f"E{n}" for n in range(count)))
    start = starting_point(read_starter(None, "personal"), front_end, seed=0)
    ordinary = start.examples[0]
    assert ordinary.features.shape[1:] == front_end.shape and not ordinary.labels.any()
    assert predict(start.network, start.scaling, ordinary.features[:3]).shape == (3,)


def test_anpast_share_moves_the_longest_mean_alone():
    def means(features):
        return np.cumsum(features[:, :, ::-1], axis=2)[:, :, ::-1]

    rng = np.random.default_rng(0)
    features = rng.normal(size=(16, 4, 4, 52)).astype(np.float32)
    changed = RhythmAugmentation(gain=0, noise=0, past_share=1)(features, features, rng)
    moved = np.abs(means(changed) - means(features)).max(axis=(0, 1, 3))
    assert moved[:-1].max() < 1e-5 and moved[-1] > 1


@pytest.mark.slow
def test_the_default_finds_the_patients_seizure_and_is_quiet_on_others(real_data, tmp_path, caplog):
    data, out = real_data / "chbmit-seizures/chb11", tmp_path / "model.ckpt"
    ictalink.train(data, channels=["temporal"], test_records=["chb11_92"], out=out)
    assert "starter was trained on chb11" in caplog.text
    checkpoint = Checkpoint.read(out)
    assert checkpoint.spec.model == "personal" and checkpoint.spec.rule.threshold >= 0.5
    assert ictalink.quantize(out, out=tmp_path / "model.ictal")["int8"]["balanced_accuracy"] > 0.85
    assert share_taken_for_seizure(checkpoint, [real_data / "no-seizures-headset/sub-hs03"]) < 0.02


@pytest.mark.slow
def test_from_starter_compares_the_two_and_needs_no_seizure(real_data, tmp_path):
    data, out = real_data / "chbmit-seizures/chb11", tmp_path / "model.ckpt"
    scores = ictalink.train(data, from_checkpoint="starter", test_records=["chb11_92"], out=out)
    assert scores["old"]["events"]["detected"] == scores["new"]["events"]["detected"] == 1
    assert Checkpoint.read(out).spec.model == "personal"
    ictalink.train(real_data / "no-seizures-clinic/sub-cl01", from_checkpoint="starter", out=out)
    adapted, starter = Checkpoint.read(out), Checkpoint.read(CHECKPOINT.starter)
    assert (adapted.spec.model, adapted.spec.rule) == ("starter", starter.spec.rule)
    seizures = starter.examples.features[starter.examples.labels]
    assert (
        np.median(predict(adapted.network, adapted.spec.scaling, seizures))
        > adapted.spec.rule.threshold
    )


@pytest.mark.slow
def test_background_teaches_another_model_to_pass_over_it(real_data, tmp_path):
    people = [real_data / "no-seizures-headset" / f"sub-hs0{n}" for n in (1, 5)]
    shares = []
    for background in (None, people):
        ictalink.train(
            real_data / "chbmit-seizures/chb15",
            records=["chb15_10"],
            model="compact",
            channels=["temporal"],
            background=background,
            out=tmp_path / "model.ckpt",
        )
        checkpoint = Checkpoint.read(tmp_path / "model.ckpt")
        shares.append(share_taken_for_seizure(checkpoint, people))
    assert shares[1] < shares[0] / 2
    assert sum(name.startswith("background/") for name in checkpoint.spec.training.records) == 2
    assert checkpoint.spec.false_alarms.hours > 0.15


def test_background_needs_no_labels_and_may_hold_no_seizure(real_data, tmp_path):
    shutil.copy(
        next((real_data / "no-seizures-headset/sub-hs01").rglob("*.edf")), tmp_path / "a.edf"
    )
    (recording,) = open_background([Dataset.find(tmp_path)], TEMPORAL)
    assert (recording.name, recording.seizures) == ("a", ())
    with pytest.raises(InputError, match="has all of CZ-PZ"):
        open_background([Dataset.find(tmp_path)], ["CZ-PZ"])
    with pytest.raises(InputError, match="without a seizure"):
        open_background([Dataset.find(real_data / "chbmit-seizures/chb11")], TEMPORAL)


def test_no_test_record_and_no_tested_stranger_comes_back_as_background(real_data):
    dataset = Dataset.find(real_data / "chbmit-seizures")
    split = make_split(dataset, patient="chb11", test_records=["chb11_92"], channels=["temporal"])
    (other,) = open_background([Dataset.find(real_data / "no-seizures-clinic/sub-cl01")], TEMPORAL)
    renamed = replace(split.test[0], name="copy", patient="nobody", seizures=())
    assert with_background(split, [renamed, other, other]).background == (other,)
    across = replace(split, test=(replace(split.test[0], patient=other.patient),))
    assert with_background(across, [other]).background == ()
