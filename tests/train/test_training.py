import numpy as np
import pytest

import ictalink
from edge_runtime.frontend import FrontEndSpec
from edge_runtime.montage import DOUBLE_BANANA
from tests.rig import write_edf, write_patient
from train.checkpoint import Checkpoint
from train.data.dataset import Dataset
from train.examples import draw_examples
from train.models import MODELS
from train.split import make_split, validation_folds

RECORDS = {"p_1": (10, 30), "p_2": (20, 35), "p_3": None, "p_4": (15, 30)}


def split_of(folder, **options):
    return make_split(Dataset.find(folder), **{"patient": None, "test_records": None, **options})


def make_bundle(folder, out, **options):
    ictalink.train(folder, out=out / "m.ckpt", test_records=["p_4"], **options)
    ictalink.quantize(out / "m.ckpt", out=out / "m.ictal")
    return (out / "m.ictal").read_bytes()


def test_the_bundle_depends_on_the_seed_and_not_on_the_test_record(tmp_path):
    folder = write_patient(tmp_path / "p", RECORDS)
    original = make_bundle(folder, tmp_path)
    write_patient(folder, {**RECORDS, "p_4": (1, 9)})
    write_edf(folder / "p_4.edf", {"C3-P3": np.random.default_rng(9).normal(0, 500, 2560)})
    assert make_bundle(folder, tmp_path) == original
    first = Checkpoint.read(tmp_path / "m.ckpt").network[0].weight
    ictalink.train(folder, out=tmp_path / "m.ckpt", test_records=["p_4"], seed=1)
    assert not first.equal(Checkpoint.read(tmp_path / "m.ckpt").network[0].weight)


@pytest.mark.parametrize(("model", "channels", "rate_hz"), [("zhou", 3, 500), ("stft", 1, 200)])
def test_each_model_runs_on_few_channels_at_another_rate(tmp_path, model, channels, rate_hz):
    folder = write_patient(tmp_path / "p", RECORDS, DOUBLE_BANANA[:channels], rate_hz)
    report = ictalink.run(folder, out=tmp_path / "out", model=model)
    assert report["data"]["test_records"] == ["p_4"]
    assert report["events"]["detected"] == 1
    assert report["windows"]["balanced_accuracy"] > 0.9
    assert report["parity"]["windows_differing"] == 0


def test_one_seizure_record_trains_with_a_warning_and_claims_no_validation(tmp_path, caplog):
    ictalink.train(write_patient(tmp_path / "p", {"p_1": (10, 30)}), out=tmp_path / "m.ckpt")
    assert "no record can be held out" in caplog.text
    assert Checkpoint.read(tmp_path / "m.ckpt").validation is None


def test_the_networks_have_their_papers_layers():
    def weights(name):
        network = MODELS[name].build((21, 128, MODELS[name].transform.planes))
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
    spec = FrontEndSpec(split.channels, MODELS["zhou"].transform)
    examples, sources = draw_examples(split.train, spec, per_class=25, seed=0)
    assert np.bincount(examples.labels).tolist() == [25, 25]
    assert np.array_equal(examples.features[:, 0, 3, 0] > np.log(100), examples.labels)
    assert set(sources[examples.labels]) == {0, 1}


def test_folds_hold_out_whole_records_and_spread_the_seizures(tmp_path):
    folder = write_patient(tmp_path / "p", {**RECORDS, "p_5": None})
    assert validation_folds(split_of(folder, test_records=[]).train, 3) == [[0, 2], [1, 4], [3]]


def test_default_channels_leave_out_repeats_and_other_sensors(tmp_path):
    folder = write_patient(tmp_path / "p", RECORDS, ("T7-P7", "ECG", "P7-T7", "VNS", "FT9-FT10"))
    assert split_of(folder).channels == ("T7-P7", "FT9-FT10")
