from dataclasses import replace

import numpy as np
import pytest

import ictalink
from edge_runtime.features.front_end import FrontEndSpec
from edge_runtime.features.montage import DOUBLE_BANANA
from ictalink_train.data.dataset import Dataset
from ictalink_train.fitting.checkpoint import Checkpoint
from ictalink_train.fitting.examples import draw_examples
from ictalink_train.fitting.feature_cache import FeatureStore
from ictalink_train.fitting.network import NetworkTrainer
from ictalink_train.fitting.splits import make_split, validation_folds
from ictalink_train.models import find_model
from ictalink_train.scoring.prediction import score_windows
from tests.rig import write_edf, write_patient

RECORDS = {"p_1": (10, 30), "p_2": (20, 35), "p_3": None, "p_4": (15, 30)}


def split_of(folder, **options):
    return make_split(Dataset.find(folder), **{"patient": None, "test_records": None, **options})


def make_bundle(folder, out, **options):
    ictalink.train(folder, out=out / "m.ckpt", test_records=["p_4"], **options)
    # On a test record of noise the network is unsure, and rounding tips some of its few windows.
    ictalink.quantize(out / "m.ckpt", out=out / "m.ictal", max_loss=0.5)
    return (out / "m.ictal").read_bytes()


@pytest.mark.slow
@pytest.mark.parametrize("options", [{"channels": 2}, {"model": "zhou"}])
def test_the_bundle_depends_on_the_seed_and_not_on_the_test_record(tmp_path, options):
    options, channels = {**options, "cache": tmp_path / "cache", "steps": 100}, DOUBLE_BANANA[:4]
    folder = write_patient(tmp_path / "p", RECORDS, channels)
    original = make_bundle(folder, tmp_path, **options)
    write_patient(folder, {**RECORDS, "p_4": (1, 9)}, channels)
    scrambled = np.random.default_rng(9).normal(0, 500, (4, 2560))
    write_edf(folder / "p_4.edf", dict(zip(channels, scrambled, strict=True)))
    assert make_bundle(folder, tmp_path, **options) == original
    first = Checkpoint.read(tmp_path / "m.ckpt").network[0].weight
    ictalink.train(folder, out=tmp_path / "m.ckpt", test_records=["p_4"], seed=1, **options)
    assert not first.equal(Checkpoint.read(tmp_path / "m.ckpt").network[0].weight)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("model", "channels", "rate_hz"), [("compact", 2, 250), ("zhou", 3, 500), ("stft", 1, 200)]
)
def test_each_model_runs_on_few_channels_at_another_rate(tmp_path, model, channels, rate_hz):
    folder = write_patient(tmp_path / "p", RECORDS, DOUBLE_BANANA[:channels], rate_hz)
    report = ictalink.run(folder, out=tmp_path / "out", model=model, steps=60)
    assert report["data"]["test_records"] == ["p_4"]
    assert report["events"]["detected"] == 1
    assert report["windows"]["balanced_accuracy"] > 0.9
    assert report["parity"]["windows_differing"] == 0


@pytest.mark.slow
def test_a_cohort_model_is_run_on_the_test_records_of_several_patients(tmp_path):
    for name in "ab":
        write_patient(tmp_path / "data" / name, {f"{name}_1": (10, 30), f"{name}_2": (10, 30)})
    options = {"patient": "all", "records": "a_1", "test_records": "a_2,b_2", "steps": 50}
    report = ictalink.run(tmp_path / "data", out=tmp_path / "out", **options)
    assert [record["name"] for record in report["records"]] == ["a_2", "b_2"]
    assert report["events"]["detected"] == 2


@pytest.mark.slow
def test_a_run_whose_bundle_fails_its_checks_keeps_the_trained_network(tmp_path):
    folder = write_patient(tmp_path / "p", RECORDS)
    write_edf(folder / "p_1.edf", {"C3-P3": np.zeros(40 * 256)})
    with pytest.raises(ictalink.CheckError, match=r"kept in .*unquantized.ckpt"):
        ictalink.run(folder, records="p_1", test_records="p_4", steps=5, out=tmp_path / "out")
    assert Checkpoint.read(tmp_path / "out/unquantized.ckpt").test_records == ("p_4",)
    assert not (tmp_path / "out/model.ictal").exists()


@pytest.mark.slow
def test_one_seizure_record_trains_with_a_warning_and_claims_no_validation(tmp_path, caplog):
    ictalink.train(write_patient(tmp_path / "p", {"p_1": (10, 30)}), out=tmp_path / "m.ckpt")
    assert "no record can be held out" in caplog.text
    assert Checkpoint.read(tmp_path / "m.ckpt").validation is None


def test_the_networks_have_their_papers_layers():
    def weights(name):
        network = find_model(name).build((21, 128, find_model(name).transform.planes))
        return [tuple(p.shape) for key, p in network.named_parameters() if key.endswith("weight")]

    assert weights("zhou") == [(6, 1, 5, 5), (1, 6 * 8 * 62)]
    assert weights("stft") == [
        (128, 3, 3, 3),
        (64, 128, 3, 3),
        (64, 64 * 3 * 30),
        (32, 64),
        (1, 32),
    ]


def test_examples_are_capped_per_class_and_keep_their_labels(tmp_path):
    split = split_of(write_patient(tmp_path / "p", RECORDS))
    spec = FrontEndSpec(split.channels, find_model("zhou").transform)
    examples = draw_examples(split.train, spec, per_class=25, seed=0)
    assert np.bincount(examples.labels).tolist() == [25, 25]
    assert np.array_equal(examples.features[:, 0, 3, 0] > np.log(100), examples.labels)
    drawn = {window.tobytes() for window in examples.features[examples.labels]}
    frames = [FeatureStore().open(recording, spec).frames for recording in split.train]
    assert [any(x.tobytes() in drawn for x in own) for own in frames] == [True, True, False]


def test_folds_hold_out_whole_records_and_spread_the_seizures(tmp_path):
    folder = write_patient(tmp_path / "p", {**RECORDS, "p_5": None})
    assert validation_folds(split_of(folder, test_records=[]).train, 3) == [[0, 2], [1, 4], [3]]


def test_default_channels_leave_out_repeats_and_other_sensors(tmp_path):
    folder = write_patient(tmp_path / "p", RECORDS, ("T7-P7", "ECG", "P7-T7", "VNS", "FT9-FT10"))
    assert split_of(folder).channels == ("T7-P7", "FT9-FT10")


@pytest.mark.slow
def test_shuffled_training_labels_give_chance_performance(tmp_path):
    """One such model may happen to weigh the rhythm either way, so it takes the mean of several."""
    split = split_of(write_patient(tmp_path / "p", RECORDS), test_records=["p_4"])
    model, parts = find_model("compact"), [recording.window_labels() for recording in split.train]

    def accuracy(labels, seed):
        train = [
            replace(recording, seizures=tuple((s, s + 1) for s in np.flatnonzero(part)))
            for recording, part in zip(split.train, np.reshape(labels, (3, -1)), strict=True)
        ]
        trainer = NetworkTrainer(model, model.front_end(split.channels), FeatureStore(), seed)
        predictions = trainer.predict(trainer.learn(train, ""), split.test)
        return score_windows(predictions, 0.5)["balanced_accuracy"]

    shuffles = [np.random.default_rng(n).permutation(np.concatenate(parts)) for n in range(12)]
    assert accuracy(parts, 0) > 0.95
    assert np.mean([accuracy(s, n) for n, s in enumerate(shuffles)]) == pytest.approx(0.5, abs=0.12)


@pytest.mark.slow
def test_mining_finds_the_rare_artefact_and_not_the_seizures_edges(tmp_path):
    folder = write_patient(tmp_path / "p", {"p_1": (10, 30)}, length_s=600)
    time = np.arange(600 * 256) / 256
    rhythm = np.sin(2 * np.pi * 4 * time) * (150 * (time < 40) + 60 * (abs(time - 400) < 6))
    write_edf(
        folder / "p_1.edf", {"C3-P3": np.random.default_rng(0).normal(0, 20, len(time)) + rhythm}
    )
    split, model = split_of(folder, test_records=[]), find_model("compact")
    model = replace(model, recipe=replace(model.recipe, mining_from_s=600))
    fitted = NetworkTrainer(model, model.front_end(split.channels), FeatureStore(), 0).learn(
        split.train, ""
    )
    amplitudes_uv = np.exp(fitted.examples[-1].features[:, 0, -1, 2])
    assert len(amplitudes_uv) == 10 and np.median(amplitudes_uv) == pytest.approx(62, abs=5)


def test_compact_stays_under_32_kb(job):
    assert job.report["model"]["name"] == "compact"
    assert max(len(job.file.bundle.tflite), len(job.file.bundle.onnx)) < 32_000
